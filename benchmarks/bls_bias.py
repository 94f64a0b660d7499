"""What the bLS's shortcuts cost in accuracy, measured with millions of trajectories.

    python -m benchmarks.bls_bias [peer] [scatter] [floor] [lattice] [--trajectories 1000000]

peer: the cases computed with bLSmodelR. scatter: the stated error against that over 30 seeds.
floor: the default estimator (rising floor, integrated crosswind spread) against the paper's plain
touchdown sum. lattice: states between the nodes against trajectories of the state itself.
"""

import argparse
import math
from collections import defaultdict

import numpy as np

from flux.surface_layer import SurfaceLayer
from infer.bls.estimate import backward_pair
from infer.bls.sampler import FLOOR_SHARE
from infer.bls.trajectories.catalog import Catalog, Recipe
from infer.bls.view import Method
from infer.geometry import Sensor, Source
from infer.model import ModelSettings, make_model
from tests.support.peer import peer_cases, run_case

LAGOON = Source.polygon("lagoon", [(-60, -50), (0, -50), (0, 50), (-60, 50)])
PLOT = Source.polygon("plot", [(-20, -10), (0, -10), (0, 10), (-20, 10)])
STRIP = Source.polygon("strip", [(-30, -2), (0, -2), (0, 2), (-30, 2)])
LAYOUTS = {
    "lagoon, path at 20 m": (Sensor.path("s", [(20, -50), (20, 50)], 1), LAGOON),
    "lagoon, point at its corner": (Sensor.point("s", (0, 50), 1), LAGOON),
    "plot, point at 60 m": (Sensor.point("s", (60, 0), 1), PLOT),
    "plot, point at 20 m, off axis": (Sensor.point("s", (20, 12), 1), PLOT),
    "plot, point above its centre": (Sensor.point("s", (-10, 0), 1), PLOT),
    "plot, path along its edge": (Sensor.path("s", [(0, -30), (0, 30)], 1), PLOT),
    "4 m strip, point at 10 m": (Sensor.point("s", (10, 0), 1), STRIP),
}
WEATHER = {
    "L = -10": SurfaceLayer(0.3, -10, 0.01, 270),
    "neutral": SurfaceLayer(0.3, math.inf, 0.01, 270),
    "L = 10": SurfaceLayer(0.3, 10, 0.01, 270),
    "L = -50, rough": SurfaceLayer(0.3, -50, 0.08, 270),
}
PLAIN = Method(0.0, on_lattice=False, seed=0)
OWN_STATE = Method(FLOOR_SHARE, on_lattice=False, seed=0)
LATTICE = Method(FLOOR_SHARE, on_lattice=True, seed=0)


def estimates(layer: SurfaceLayer, method: Method, count: int) -> np.ndarray:
    """A row (C/Q, standard error) for each layout."""
    pairs = [backward_pair(*layout, layer, method, 0.0) for layout in LAYOUTS.values()]
    needs: dict[Recipe, int] = defaultdict(int)
    for pair in pairs:
        for recipe, wanted in pair.needs(count).items():
            needs[recipe] = max(needs[recipe], wanted)
    catalogs = {recipe: Catalog(n, recipe.trace(0, n)) for recipe, n in needs.items()}
    for pair in pairs:
        pair.add(catalogs, count)
    return np.array([pair.estimate()[:2] for pair in pairs])


def random_weather(random: np.random.Generator) -> SurfaceLayer:
    obukhov_m = float(random.choice([-1, 1]) * 10 ** random.uniform(0.5, 2.7))
    sigma_u, sigma_v = 0.3 * random.uniform(1.8, 6 if obukhov_m < 0 else 3.2, 2)
    z0_m, sigma_w = 10 ** random.uniform(-3, -1), 0.3 * random.uniform(1.05, 1.5)
    return SurfaceLayer(0.3, obukhov_m, z0_m, 270, sigma_u, sigma_v, sigma_w, sigma_height_m=0.5)


def compare(layers: dict[str, SurfaceLayer], tried: Method, truth: Method, counts: tuple) -> None:
    print("Difference in % (standard error) for:", "; ".join(LAYOUTS))
    differences, errors = [], []
    for name, layer in layers.items():
        ours, theirs = estimates(layer, tried, counts[0]), estimates(layer, truth, counts[1])
        differences.append(100 * (ours[:, 0] / theirs[:, 0] - 1))
        errors.append(100 * np.hypot(ours[:, 1] / ours[:, 0], theirs[:, 1] / theirs[:, 0]))
        cells = (f"{d:+5.1f} ({e:.1f})" for d, e in zip(differences[-1], errors[-1], strict=True))
        print(f"{name:15}", *cells, flush=True)
    difference, weight = np.array(differences), np.array(errors) ** -2.0
    excess = np.average(difference**2 - 1 / weight, weights=weight**2)
    print(f"Mean {np.average(difference, weights=weight):+.2f} %;", end=" ")
    print(f"root mean square beyond the sampling error {math.sqrt(max(excess, 0)):.2f} %")


def peer() -> None:
    for table in ("peer_cq.csv", "peer_deposition.csv"):
        rows = [(*run_case(case), case.c_over_q, case.standard_error) for case in peer_cases(table)]
        ours, our_error, theirs, their_error = np.array(rows).T
        worst = np.max(np.abs(ours - theirs) / np.hypot(our_error, their_error))
        print(
            f"{table}: mean ratio {np.mean(ours / theirs):.3f}; worst {worst:.1f} combined errors"
        )


def scatter() -> None:
    ratios = []
    for sensor, source in LAYOUTS.values():
        models = (make_model("bls", ModelSettings(seed=seed)) for seed in range(30))
        found = [model.dispersion([sensor], [source], WEATHER["L = 10"]) for model in models]
        stated = math.sqrt(np.mean([each.standard_error**2 for each in found]))
        ratios.append(np.std([each.c_over_q for each in found], ddof=1) / stated)
    print("Scatter over stated error:", np.round(ratios, 2), f"mean {np.mean(ratios):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["peer", "scatter", "floor", "lattice"])
    parser.add_argument("--trajectories", type=int, default=1_000_000)
    options = parser.parse_args()
    count = options.trajectories
    if "peer" in options.studies:
        peer()
    if "scatter" in options.studies:
        scatter()
    if "floor" in options.studies:
        compare(WEATHER, OWN_STATE, PLAIN, (count, 3 * count))
    if "lattice" in options.studies:
        random = np.random.default_rng(0)
        states = [random_weather(random) for _ in range(12)]
        named = {f"L = {layer.obukhov_m:.3g}": layer for layer in states}
        compare(named, LATTICE, OWN_STATE, (count // 2, count // 2))
