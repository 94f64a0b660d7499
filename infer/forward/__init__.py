"""Forward trajectories, for sources that are raised or too small for touchdowns to find."""
