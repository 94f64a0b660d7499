"""What one cell of text means: a name, a number or a time."""
