"""`--watch`: running a command again whenever one of its input files is saved."""
