"""The commands that give out stored results."""
