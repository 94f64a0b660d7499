"""Project Prairie Grass (Barad 1958): its arcs, and how well a model gives them."""

import csv
import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from flux.surface_layer import SurfaceLayer
from infer.geometry import Sensor, Source
from infer.survey.agreement import agreement

HALF_WIDTH = 4.0
"""The path that stands for an arc reaches this many times its distance to either side."""


@dataclass(frozen=True)
class Arc:
    """One arc of one run, turned so that the wind blows from the west."""

    run: str
    distance_m: float
    layer: SurfaceLayer
    source: Source
    height_m: float
    cwic_over_q_s_m2: float
    peak_over_q_s_m3: float
    sigma_v_m_s: float

    @property
    def path(self):
        """Straight across the whole plume."""
        ends = [(self.distance_m, side * HALF_WIDTH * self.distance_m) for side in (-1, 1)]
        return Sensor.path(f"{self.distance_m:g}m", ends, self.height_m)

    @property
    def centre(self):
        return Sensor.point(f"{self.distance_m:g}m", (self.distance_m, 0), self.height_m)


def read_arcs(reference_data, within_m=math.inf):
    """The arcs on which no sampler is missing, run by run. The layers have no measured sigmas."""
    with (reference_data / "dispersion" / "prairie_grass.csv").open(newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if not int(row["n_missing"])]
    return [_arc(row) for row in rows if float(row["arc_m"]) <= within_m]


def _arc(row):
    def number(name):
        return float(row[name] or "nan")

    return Arc(
        run=row["run"],
        distance_m=number("arc_m"),
        layer=SurfaceLayer(number("ustar"), number("L"), number("z0"), 270.0),
        source=Source.point("release", (0, 0), number("source_height")),
        height_m=number("sensor_height"),
        cwic_over_q_s_m2=number("cwic_over_Q_s_m2"),
        peak_over_q_s_m3=number("peak_mg_m3") / 1000 / number("Q_g_s"),
        sigma_v_m_s=math.radians(number("sigma_theta_deg")) * number("wind_speed"),
    )


def crosswind_integrals(model, arcs):
    """The model's crosswind-integrated C/Q (s/m²) on each arc, from one call for each run."""
    found = []
    for (layer, source), members in groupby(arcs, lambda arc: (arc.layer, arc.source)):
        paths = [arc.path for arc in members]
        means = model.dispersion(paths, [source], layer).c_over_q[:, 0]
        found += [mean * path.length_m for mean, path in zip(means, paths, strict=True)]
    return np.array(found)


def scores(modelled, arcs):
    """``m_g``, ``s_g``, ``fac2`` and ``r2`` of crosswind integrals against those measured."""
    return agreement(np.asarray(modelled), np.array([arc.cwic_over_q_s_m2 for arc in arcs]))
