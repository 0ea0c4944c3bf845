"""Tables in and out: one reader for every input file or DataFrame, one writer for every result."""
