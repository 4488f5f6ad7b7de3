"""The user's own draws of X, from a matrix or a function, read a tile at a time."""
