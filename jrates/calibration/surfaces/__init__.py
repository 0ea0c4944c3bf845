"""Setting up and building all the quoted vol surfaces of a market."""
