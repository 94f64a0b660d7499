"""Tools for setting instruments up: decoding a capture, and checking a site."""
