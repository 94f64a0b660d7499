"""The integrated horizontal flux method for small plots (Wilson and Shum 1992)."""
