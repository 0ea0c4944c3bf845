"""The API that users call: markets and books in, labelled tables or pure functions out."""
