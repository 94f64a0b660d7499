"""Reads a solved OpenFOAM case. OpenFOAM itself is not needed."""
