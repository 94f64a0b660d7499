"""From a file's columns or lines to the samples of one kind of instrument."""
