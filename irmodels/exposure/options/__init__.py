"""Options as positions of a book: caplets, FX options, and European and Bermudan swaptions."""
