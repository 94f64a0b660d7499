"""The commands that run a station, or listen to some."""
