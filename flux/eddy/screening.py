"""Which of a period's samples can be believed: limits, frozen output, spikes and coverage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flux.eddy.despike import THRESHOLDS, despike, window_s
from flux.periods import Array, Period
from flux.settings import FluxSettings

Mask = NDArray[np.bool_]

_FROZEN_S = 10.0
_FROZEN_SAMPLES = 60
_SPIKE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Screened:
    """A period's usable samples. A quantity that is not measured is NaN throughout."""

    period: Period
    rate_hz: float
    coverage: float
    n_spikes: int
    flags: tuple[str, ...]


def screen_wind(period: Period, settings: FluxSettings) -> Screened:
    """Screen rows of east, north, up and temperature. A sample is kept or dropped as a whole.

    The limits come before despiking, so that a wild value does not widen the band.
    """
    east, north, up, temp_c = period.values
    with np.errstate(over="ignore"):
        plausible = east * east + north * north <= settings.max_speed_m_s**2
    rows = [0, 1]
    if settings.method == "sonic":
        plausible &= np.abs(up) <= settings.max_w_m_s
        rows.append(2)
    has_temp = plausible & _plausible_temp(temp_c, settings)
    if 2 * np.count_nonzero(has_temp) > np.count_nonzero(plausible):
        plausible = has_temp
        rows.append(3)
    return _screen(period, rows, plausible, settings.rate_hz, THRESHOLDS, settings.despike)


def screen_temperature(period: Period, settings: FluxSettings) -> Screened:
    """Screen a thermistor's single row of temperature."""
    plausible = _plausible_temp(period.values[0], settings)
    return _screen(period, [0], plausible, None, THRESHOLDS[3:], settings.despike)


def _plausible_temp(temp_c: Array, settings: FluxSettings) -> Mask:
    return (temp_c >= settings.min_temp_c) & (temp_c <= settings.max_temp_c)


def _screen(
    period: Period,
    rows: list[int],
    plausible: Mask,
    rate_hz: float | None,
    thresholds: tuple[float, ...],
    remove_spikes: bool,
) -> Screened:
    rate_hz = rate_hz or period.rate_hz()
    values = period.values[rows]
    frozen = _frozen(values, max(_FROZEN_SAMPLES, round(_FROZEN_S * rate_hz)))
    flags = {
        "out_of_limits": bool((~plausible & ~np.isnan(values).any(axis=0)).any()),
        "wind_frozen": bool(frozen.any()),
    }
    good = plausible & ~frozen
    values = values.compress(good, axis=1)
    count = values.shape[1]
    spikes = [0]
    if remove_spikes and count:
        window = round(window_s(period.length_s) * rate_hz)
        spikes = despike(values, tuple(thresholds[row] for row in rows), window)
        flags["spikes"] = max(spikes) >= max(_SPIKE_SHARE * count, 10)
    kept = np.full((len(period.values), count), np.nan)
    kept[rows] = values
    return Screened(
        Period(period.start_s, period.end_s, period.time_s[good], kept),
        rate_hz,
        min(1.0, round(count / (rate_hz * period.length_s), 4)) if rate_hz else 0.0,
        sum(spikes),
        tuple(name for name, raised in flags.items() if raised),
    )


def _frozen(values: Array, shortest: int) -> Mask:
    """The samples in runs of at least ``shortest`` in which nothing changes."""
    count = values.shape[1]
    changes = np.flatnonzero((values[:, 1:] != values[:, :-1]).any(axis=0)) + 1
    lengths = np.diff(changes, prepend=0, append=count)
    return (lengths >= shortest).repeat(lengths)
