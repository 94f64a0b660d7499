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
    drawn = np.repeat(touchdowns, DRAWS)
    legs = random.choice(part.legs, len(drawn), p=part.legs[:, 4])
    places = legs[:, :2] + random.random((len(drawn), 1)) * (legs[:, 2:4] - legs[:, :2])
    places[:, 0] += drawn["x"] * part.unit_m[0]
    places[:, 1] += drawn["y"] * part.unit_m[1] * random.standard_normal(len(drawn))
    east, north = (places @ to_wind_frame(np.eye(2), wind_dir_deg).T).T
    weights = drawn["weight"] * (part.share * part.unit_s_m / DRAWS)
    return np.histogram2d(north, east, (north_edges_m, east_edges_m), weights=weights)[0]
