"""The commands of the other methods."""
