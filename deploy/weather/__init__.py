"""The surface layer from files: high-rate wind, or tables of profiles."""
