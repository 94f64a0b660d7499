"""The Eulerian model: gradient diffusion upwards, and a Gaussian across the wind."""
