"""Columns in the product's units. A unit that is not stated is told from the size of the values."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from acquire.drivers.nmea import KNOT_M_S
from acquire.drivers.sonics.gill import SOUND_M2_S2_K
from acquire.drivers.sonics.wind import KM_H_M_S, MPH_M_S, ZERO_C_K
from acquire.errors import InputError
from acquire.files.instruments.columns import Found
from acquire.files.notes import Notes
from acquire.samples import Floats

SOUND_NAMES = r"(.*_)?(sos|c|speed_?of_?sound|sound_?speed|sound)(_.*)?"

_LOGGER_STAND_INS = (
    6999,
    7999,
    8191,
    9999,
    9999.9,
    9999.99,
    99999,
    999.9,
    999.99,
    999,
    99.99,
    99.999,
)
_SPEEDS_M_S = {"m/s": 1.0, "cm/s": 0.01, "mm/s": 0.001, "km/h": KM_H_M_S, "knots": KNOT_M_S}
_SPEEDS_M_S |= {"mph": MPH_M_S, "ft/s": 0.3048}
_TO_CELSIUS: dict[str, Callable[[Floats], Floats]] = {
    "°C": lambda values: values,
    "K": lambda values: values - ZERO_C_K,
    "m/s": lambda values: values**2 / SOUND_M2_S2_K - ZERO_C_K,
    "°F": lambda values: (values - 32) / 1.8,
}
_TEMPERATURE_RANGES = {"°C": (-80, 70), "K": (190, 328), "m/s": (280, 375), "°F": (-110, 160)}
_HIGHEST_USUAL_PPM = {"CH4": 1500.0, "N2O": 250.0, "CO2": 250_000.0}
"""Just below clean air in ppb."""
_TO_HPA = {"hPa": 1.0, "kPa": 10.0, "Pa": 0.01}
_PRESSURE_RANGES = {"hPa": (450, 1150), "kPa": (45, 115), "Pa": (45_000, 115_000)}


class Units:
    """Converts the columns of one file. Each unit is settled once, by the first values seen."""

    def __init__(self, path: Path, found: Mapping[str, Found], notes: Notes) -> None:
        self._path, self._found, self._notes = path, found, notes
        self._settled: dict[str, str] = {}

    def speed_m_s(self, key: str, batch: Mapping[int, Floats]) -> Floats:
        ranges = {unit: (-60 / size, 60 / size) for unit, size in _SPEEDS_M_S.items()}
        values = self.measured(key, batch)
        return values * _SPEEDS_M_S[self._unit(key, values, ranges, guesses=("m/s",))]

    def temperature_c(self, key: str, batch: Mapping[int, Floats]) -> Floats:
        """From a temperature, or from a speed of sound."""
        is_sound = re.fullmatch(SOUND_NAMES, self._found[key].stem)
        guesses = ("m/s", "°C") if is_sound else ("°C", "K", "m/s")
        values = self.measured(key, batch)
        return _TO_CELSIUS[self._unit(key, values, _TEMPERATURE_RANGES, guesses)](values)

    def pressure_hpa(self, key: str, batch: Mapping[int, Floats]) -> Floats:
        values = self._found[key].values(batch)
        pressure = values * _TO_HPA[self._unit(key, values, _PRESSURE_RANGES, tuple(_TO_HPA))]
        return np.where((pressure > 300) & (pressure < 1200), pressure, np.nan)

    def conc_ppm(self, key: str, batch: Mapping[int, Floats], gas: str) -> Floats:
        """Analysers give trace gases in ppm or ppb as they please, so only the usual is assumed."""
        column, values = self._found[key], self.measured(key, batch)
        if not column.unit and gas.upper() not in _HIGHEST_USUAL_PPM:
            raise InputError(
                f"{self._path}, column {column.name} could be in ppm or ppb; "
                f"state its unit, as in {key}={column.name}:ppb"
            )
        highest = np.inf if column.unit else _HIGHEST_USUAL_PPM[gas.upper()]
        ranges = {"ppm": (-np.inf, highest), "ppb": (-np.inf, np.inf)}
        return values if self._unit(key, values, ranges, ("ppm",)) == "ppm" else values / 1000

    def measured(self, key: str, batch: Mapping[int, Floats]) -> Floats:
        """The values as written, without the codes that loggers write for none or too large."""
        values = self._found[key].values(batch)
        if (large := np.flatnonzero(np.abs(values) > 99)).size:
            values[large[np.isin(np.abs(values[large]).round(3), _LOGGER_STAND_INS)]] = np.nan
        return values

    def _unit(
        self,
        key: str,
        values: Floats,
        ranges: Mapping[str, tuple[float, float]],
        guesses: tuple[str, ...],
    ) -> str:
        if key in self._settled:
            return self._settled[key]
        column, known = self._found[key], values[~np.isnan(values)]
        place = f"{self._path}, column {column.name}"
        mend = f"state its unit, as in {key}={column.name}:"
        if column.unit and column.unit not in ranges:
            known_units, usual = " or ".join(ranges), guesses[0].lstrip("°")
            raise InputError(f"{place} is in {column.unit}, not {known_units}; {mend}{usual}")
        choices = (column.unit,) if column.unit else guesses
        if not known.size:
            return choices[0]
        inside = {u: np.mean((known >= ranges[u][0]) & (known <= ranges[u][1])) for u in ranges}
        unit = next((unit for unit in choices if inside[unit] > 0.5), None)
        if unit is None:
            fitting = next((unit for unit in ranges if inside[unit] > 0.5), guesses[0])
            raise InputError(
                f"{place}: values such as {np.median(np.abs(known)):g} cannot be "
                f"{' or '.join(choices)}; name another column, or {mend}{fitting.lstrip('°')}"
            )
        if unit == "m/s" and "K" in ranges:
            self._notes.assume(self._path, f"column {column.name} was taken as the speed of sound")
        elif not column.unit:
            what = "speeds were" if "knots" in ranges else f"column {column.name} was"
            self._notes.assume(self._path, f"{what} taken to be in {unit}")
        self._settled[key] = unit
        return unit
