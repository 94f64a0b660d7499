"""Eddy covariance: the surface layer from a three-dimensional sonic anemometer."""
