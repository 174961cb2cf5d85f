"""Everything that reads or writes bytes: market files, the stored cube and exports."""
