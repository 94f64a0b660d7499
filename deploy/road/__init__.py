"""The tables of ``downwind road``."""
