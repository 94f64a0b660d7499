"""Trajectories in a disturbed flow that is given on a grid (Wilson et al. 2010)."""
