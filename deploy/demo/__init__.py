"""``downwind demo``: simulated instruments through a real station and a real broker."""
