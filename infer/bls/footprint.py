"""A sensor's footprint on a grid of the ground, for maps."""

import numpy as np
from numpy.typing import NDArray

from infer.bls.view import Part
from infer.geometry import to_wind_frame

DRAWS = 12
"""Each touchdown is drawn this many times across the wind and along the path."""


def footprint_grid(
    part: Part,
    touchdowns: NDArray[np.void],
    wind_dir_deg: float,
    east_edges_m: NDArray[np.float64],
    north_edges_m: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The part's C/Q from each cell, summed over the trajectories; a row for each northing."""
    random = np.random.default_rng(list(part.recipe.digest))
    shape = DRAWS, len(touchdowns)
    along = random.random(shape)
    shares = np.concatenate([[0.0], np.cumsum(part.legs[:, 4])]).repeat(2)[1:-1]
    upwind, across = (np.interp(along, shares, part.legs[:, [k, k + 2]].ravel()) for k in (0, 1))
    upwind += touchdowns["x"] * part.unit_m[0]
    across += touchdowns["y"] * part.unit_m[1] * random.standard_normal(shape)
    east, north = np.tensordot(to_wind_frame(np.eye(2), wind_dir_deg), [upwind, across], 1)
    # Cells are counted with a rim around the grid, which catches what lies outside it.
    size = len(north_edges_m) + 1, len(east_edges_m) + 1
    cells = north_edges_m.searchsorted(north) * size[1] + east_edges_m.searchsorted(east)
    weights = np.tile(touchdowns["weight"] * (part.share * part.unit_s_m / DRAWS), DRAWS)
    grid = np.bincount(cells.ravel(), weights, size[0] * size[1]).reshape(size)
    return grid[1:-1, 1:-1].astype(np.float64)
