"""Installing a station as a systemd service."""
