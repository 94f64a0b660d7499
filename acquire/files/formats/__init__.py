"""The containers that loggers write: delimited text, and Campbell's binary tables."""
