"""One module for each instrument, none of which does I/O, and the table of them all."""
