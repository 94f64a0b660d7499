"""The trajectory cache over a simulated month, and how cost grows with the size of a job.

python -m benchmarks.bls_cache [month] [growth] [--days 30]
"""

import argparse
import math
import resource
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import shapely

from flux.similarity import GRAVITY_M_S2, KARMAN, horizontal_sigma_over_ustar, phi_w
from flux.surface_layer import SurfaceLayer
from infer.bls.trajectories.catalog import Recipe
from infer.geometry import Sensor, Source
from infer.model import ModelSettings, UnusableLayerError, make_model

LAGOON = Source.polygon("lagoon", [(-60, -50), (0, -50), (0, 50), (-60, 50)])
LASER = Sensor.path("laser", [(20, -50), (20, 50)], 1.0)
PERIODS_PER_DAY = 96


def weather(periods: int, seed: int = 0) -> Iterator[SurfaceLayer]:
    """A daily cycle under wandering wind and cloud, with the scatter of measured z0 and sigmas."""
    random = np.random.default_rng(seed)
    slow = np.zeros(3)
    for period in range(periods):
        slow = 0.98 * slow + math.sqrt(1 - 0.98**2) * random.standard_normal(3)
        noise = np.exp(random.standard_normal(6) * (0.12, 0.2, 0.5, 0.15, 0.18, 0.07))
        sun = max(-math.cos(2 * math.pi * period / PERIODS_PER_DAY), 0)
        ustar = (0.2 + 0.15 * sun) * math.exp(0.35 * slow[0]) * noise[0]
        heat_flux = (0.17 * sun * math.exp(0.3 * slow[1]) - 0.07 * ustar) * noise[1]
        obukhov_m = -290 * ustar**3 / (KARMAN * GRAVITY_M_S2 * heat_flux)
        sigmas = (
            horizontal_sigma_over_ustar(2.5, obukhov_m) * noise[3],
            horizontal_sigma_over_ustar(2.0, obukhov_m) * noise[4],
            1.25 * phi_w(2 / obukhov_m) * noise[5],
        )
        direction = 270 + 50 * slow[2] + 8 * random.standard_normal()
        yield SurfaceLayer(ustar, obukhov_m, 0.015 * noise[2], direction, *ustar * np.array(sigmas))


def month(days: int) -> None:
    """Every tenth period is also run without the cache, for comparison."""
    traced, rows, cold = [], [], []
    trace = Recipe.trace

    def counting(recipe, first, stop):
        traced.append(stop - first)
        return trace(recipe, first, stop)

    def run(model, layer):
        traced.clear()
        start = time.process_time()
        model.dispersion([LASER], [LAGOON], layer)
        return time.process_time() - start, sum(traced)

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(Recipe, "trace", counting):
        run(make_model("bls", ModelSettings(jobs=1)), next(weather(1)))
        cached = make_model("bls", ModelSettings(cache_dir=Path(folder), jobs=1))
        for index, layer in enumerate(weather(days * PERIODS_PER_DAY)):
            try:
                rows.append(run(cached, layer))
            except UnusableLayerError:
                continue
            if index % 10 == 0:
                cold.append((*run(make_model("bls", ModelSettings(jobs=1)), layer), rows[-1][1]))
        size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())

    cpu_s, fresh = np.array(rows).T
    cold_s, needed, computed = np.array(cold).T
    last = slice(-7 * PERIODS_PER_DAY, None)
    served = 1e3 * cpu_s[fresh == 0]
    print(f"{len(rows)} periods: {cpu_s.sum():.0f} CPU s, {size / 1e6:.0f} MB on disk")
    print(f"Without the cache: {cold_s.mean() * len(rows):.0f} CPU s")
    print(f"Trajectories reused: {1 - computed.sum() / needed.sum():.0%}")
    print(f"Periods served wholly from the cache: {np.mean(fresh == 0):.0%}", end=", ")
    print(f"in the last week {np.mean(fresh[last] == 0):.0%}")
    print(f"Such a period: median {np.median(served):.1f} ms, slowest {served.max():.1f} ms")
    print(f"Slowest period of all: {cpu_s.max():.2f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


def growth() -> None:
    """From a warm cache, so that the cost of geometry is not hidden behind trajectories."""

    def job(periods: int, sensors: int, vertices: int) -> tuple[float, float]:
        pond = Source("pond", shapely.Point(-30, 0).buffer(30, quad_segs=vertices // 4))
        lasers = [
            Sensor.path(f"laser{n}", [(20 + n % 4, -50), (25, 50 + n / 10)], 1.0)
            for n in range(sensors)
        ]
        layers = list(weather(10)) * (periods // 10)
        model = make_model("bls", ModelSettings(jobs=1))

        def run() -> float:
            start = time.process_time()
            for layer in layers:
                model.dispersion(lasers, [pond], layer)
            return time.process_time() - start

        cpu_s = min(run() for _ in range(5))
        tracemalloc.start()
        run()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return cpu_s, peak

    usual = {"periods": 10, "sensors": 4, "vertices": 64}
    base = job(**usual)
    print(f"{usual}: {1e3 * base[0] / 40:.1f} ms a pair")
    for name, count in usual.items():
        cpu_s, peak = job(**{**usual, name: 10 * count})
        print(f"Ten times the {name}: time x {cpu_s / base[0]:.1f}, memory x {peak / base[1]:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["month", "growth"])
    parser.add_argument("--days", type=int, default=30)
    options = parser.parse_args()
    if "month" in options.studies:
        month(options.days)
    if "growth" in options.studies:
        growth()
