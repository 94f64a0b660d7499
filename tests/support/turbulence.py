"""Wind records for tests: real ones beside EddyPro's results, and made ones of known statistics."""

import functools
import math
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from flux import FluxSettings, Period

NOON_S = datetime(2026, 6, 1, 12, tzinfo=UTC).timestamp()
COVARIANCE = np.array(
    [
        [0.56, 0.0, -0.09, -0.1],
        [0.0, 0.36, 0.0, 0.0],
        [-0.09, 0.0, 0.14, 0.1],
        [-0.1, 0.0, 0.1, 0.3],
    ]
)
"""Of u, v, w and T: u* is 0.3 m/s and the heat flux is 0.1 K m/s."""


def made_period(seed=0, *, from_deg=270, pitch_deg=0, rate_hz=10, length_s=900, scale_s=1.0):
    """A 3 m/s wind at 20 °C from noon on, with ``COVARIANCE`` and an exponential memory."""
    count = round(rate_hz * length_s)
    memory = math.exp(-1 / (rate_hz * scale_s))
    noise = np.random.default_rng(seed).standard_normal((4, count + 500))
    red = lfilter([math.sqrt(1 - memory**2)], [1, -memory], noise)[:, 500:]
    u, v, w, temp = np.linalg.cholesky(COVARIANCE) @ red + [[3], [0], [0], [20]]
    pitch, to = math.radians(pitch_deg), math.radians(from_deg + 180)
    level, up = u * math.cos(pitch) - w * math.sin(pitch), u * math.sin(pitch) + w * math.cos(pitch)
    east, north = level * math.sin(to) - v * math.cos(to), level * math.cos(to) + v * math.sin(to)
    time_s = NOON_S + np.arange(1, count + 1) / rate_hz
    return Period.of(NOON_S, NOON_S + length_s, time_s, east, north, up, temp)


@functools.cache
def real_record(path):
    """Rows of u, v, w and temperature in °C, read without any of the product's readers."""
    site = path.parent.name
    if site == "usda":
        return pd.read_csv(path, skiprows=[0, 2, 3])[["Ux", "Uy", "Uz", "Ts"]].to_numpy().T
    if site == "finse":
        return pd.read_csv(path, usecols=[1, 2, 3, 4]).to_numpy().T
    if site == "dehoh":
        return (pd.read_csv(path)[["U", "V", "W", "T_SONIC"]] - [0, 0, 0, 273.15]).to_numpy().T
    return pd.read_csv(path, header=None)[[1, 2, 0, 3]].to_numpy().T


def eddypro_periods(reference_data, table="expected_eddypro.csv"):
    """Each of EddyPro's rows, with its samples (taken as in a CSAT3's axes) and its settings."""
    folder = reference_data / "turbulence"
    for row in pd.read_csv(folder / table).itertuples():
        u, v, w, temp = real_record(folder / row.file)[:, row.first_row - 1 :][:, : row.n]
        start_s = datetime.fromisoformat(row.period_start).replace(tzinfo=UTC).timestamp()
        time_s = start_s + np.arange(1, row.n + 1) / row.rate_hz
        settings = FluxSettings(height_m=row.z_m, displacement_m=row.d_m, latitude=row.latitude)
        yield row, Period.of(start_s, start_s + 900, time_s, v, -u, w, temp), settings
