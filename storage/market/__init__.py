"""One reader for market files, which finds the header, dates and tenors from what is in the file."""
