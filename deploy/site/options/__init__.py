"""The site file's tables of settings, as opposed to its places and instruments."""
