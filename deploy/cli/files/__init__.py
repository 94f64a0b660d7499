"""The commands that work on captures, logger files and tables."""
