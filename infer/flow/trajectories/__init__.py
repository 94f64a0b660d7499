"""From a flow to the cells that trajectories cross, and from trajectories to C/Q."""
