"""EddyPro's full output, as a table of periods."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

from acquire.files.cells.names import plain_name
from acquire.files.cells.numbers import decimal_marks, parse_number
from deploy.tables.sheets import Sheet
from flux.eddy.scales import ZERO_CELSIUS_K, roughness_length

log = logging.getLogger(__name__)

NAMES = ("filename", "date", "time", "u*", "L", "(z-d)/L", "wind_dir", "wind_speed")
"""The columns by which the file is known."""

_KEPT = ("date", "filename", "qc_tau", "qc_h")

Numbers = Callable[[str], float]
_DERIVED: dict[str, Callable[[Numbers], float]] = {
    "ustar_m_s": lambda row: row("u*"),
    "obukhov_m": lambda row: row("L"),
    "z0_m": lambda row: _z0_m(row("L") * row("(z-d)/L"), row("wind_speed"), row("u*"), row("L")),
    "wind_dir_deg": lambda row: row("wind_dir"),
    "wind_speed_m_s": lambda row: row("wind_speed"),
    "sigma_u_m_s": lambda row: _root(row("u_var")),
    "sigma_v_m_s": lambda row: _root(row("v_var")),
    "sigma_w_m_s": lambda row: _root(row("w_var")),
    "heat_flux_k_m_s": lambda row: row("w/ts_cov"),
    "air_temp_c": lambda row: row("air_temperature") - ZERO_CELSIUS_K,
    "pressure_hpa": lambda row: row("air_pressure") / 100,
}


def is_eddypro(sheet: Sheet) -> bool:
    names = set(map(plain_name, sheet.names))
    return set(map(plain_name, NAMES[1:])) <= names and "ustar_m_s" not in names


def as_periods(sheet: Sheet, wanted: Callable[[str], bool], displacement_m: float | None) -> Sheet:
    """The sheet in the product's names and units, with any wanted columns that a user added.

    EddyPro gives no roughness length, so that is found from the wind speed, as for a sonic.
    """
    log.info(
        "%s: read as EddyPro's full output; z0 comes from its wind speed",
        sheet.path,
    )
    plain = list(map(plain_name, sheet.names))
    kept = [at for at, name in enumerate(plain) if name in _KEPT or wanted(name)]
    names = [plain[at] for at in kept]
    derived = {name: rule for name, rule in _DERIVED.items() if name not in names}
    if displacement_m is not None and "sigma_height_m" not in names:
        derived["sigma_height_m"] = lambda row: row("L") * row("(z-d)/L") + displacement_m
    marks = decimal_marks(cell for _, row in sheet.rows[:20] for cell in row)
    rows = []
    for line, row in sheet.rows:
        if len(row) < len(sheet.names) or any(row[len(sheet.names) :]):
            rows.append((line, [row[at] for at in kept if at < len(row)]))  # so it is marked
            continue
        numbers = _numbers(dict(zip(plain, row, strict=False)), marks)
        values = [f"{rule(numbers):.9e}" for rule in derived.values()]
        rows.append((line, [*(row[at] for at in kept), *values]))
    return replace(
        sheet,
        names=(*names, *derived),
        units=(*(sheet.units[at] for at in kept), *[""] * len(derived)),
        rows=rows,
        unfinished=False,
    )


def _numbers(cells: dict[str, str], marks: str) -> Numbers:
    def number(name: str) -> float:
        try:
            return parse_number(cells.get(plain_name(name), ""), marks)
        except ValueError:
            return math.nan

    return number


def _root(variance: float) -> float:
    return math.sqrt(variance) if variance >= 0 else math.nan


def _z0_m(z_m: float, speed_m_s: float, ustar_m_s: float, obukhov_m: float) -> float:
    if not (0 < z_m < math.inf and speed_m_s > 0 and ustar_m_s > 0):
        return math.nan
    return roughness_length(z_m, speed_m_s / ustar_m_s, obukhov_m)
