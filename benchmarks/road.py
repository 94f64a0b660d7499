"""What a 5 m barrier does in the thesis's weather, and how far eq. 3.4 holds in a slanting wind.

Run: python -m benchmarks.road
"""

import math
from dataclasses import replace

import numpy as np

from flux.surface_layer import SurfaceLayer
from tests.support.road import FREEWAY, OPEN, entrainment_effect, over_sum_of_points, table_3_3

DISTANCES_M = (5, 25, 50, 100, 150, 300)
TURNS_DEG = (0, 30, 60, 75, 90)


def show(name, values, style):
    print(f"{name}: {' | '.join(format(value, style) for value in values)}")


def main():
    behind, in_open, plain = (
        np.array([table_3_3(road, distance_m) for distance_m in DISTANCES_M])
        for road in (FREEWAY, OPEN, replace(FREEWAY, entrainment=False))
    )
    show("metres behind the barrier", DISTANCES_M, "d")
    show("cut, of the open road's at 5 m", ((in_open - behind) / in_open[0]).mean(axis=1), ".0%")
    show("cut, of the open road's there", (1 - behind / in_open).mean(axis=1), ".0%")
    show("the same without entrainment factor", (1 - plain / in_open).mean(axis=1), ".0%")
    show("with the factor over without, by day", entrainment_effect(DISTANCES_M), ".2f")
    show("degrees from the perpendicular", TURNS_DEG, "d")
    for obukhov_m in (-10, -50, math.inf, 30):
        layer = SurfaceLayer(0.4, obukhov_m, 0.1, 270)
        ratios = [over_sum_of_points(layer, turn_deg) for turn_deg in TURNS_DEG]
        show(f"formula over sum of points, L = {obukhov_m}", ratios, ".2f")


if __name__ == "__main__":
    main()
