"""A table's concentrations above background, for the commands that have no site file."""

from acquire.errors import InputError
from deploy.tables.periods import PeriodRow, PeriodTable
from infer.gases import G_M3_PER_UNIT, PPM_PER_UNIT, UNITS, Gas

_STEMS = ("conc", "background")


class Rises:
    """Reads each row's concentration above background, in g/m³.

    Raises:
        InputError: the table lacks a column that this takes.
    """

    def __init__(self, table: PeriodTable, gas: Gas | None) -> None:
        self._gas = gas
        self._units = [_unit(table, stem) for stem in _STEMS]
        if any(unit in PPM_PER_UNIT for unit in self._units):
            if gas is None:
                raise InputError(f"{table.path} has mole fractions; say of what with --gas")
            for name in sorted({"air_temp_c", "pressure_hpa"} - set(table.columns)):
                raise InputError(
                    f"{table.path}: there is no column {name}; add it, to turn ppm into mass"
                )

    def of(self, row: PeriodRow) -> float | None:
        """None if a cell that it takes is empty."""
        conc, background = (
            self._mass(row, *each) for each in zip(_STEMS, self._units, strict=True)
        )
        return None if conc is None or background is None else conc - background

    def _mass(self, row: PeriodRow, stem: str, unit: str) -> float | None:
        value = row.number(f"{stem}_{unit}")
        if value is not None and unit in G_M3_PER_UNIT:
            return value * G_M3_PER_UNIT[unit]
        temp_c, pressure_hpa = row.number("air_temp_c"), row.number("pressure_hpa")
        if value is None or temp_c is None or pressure_hpa is None or self._gas is None:
            return None
        return value * PPM_PER_UNIT[unit] * self._gas.g_m3_per_ppm(temp_c, pressure_hpa)


def _unit(table: PeriodTable, stem: str) -> str:
    if (unit := table.unit(stem)) is None:
        names = ", ".join(f"{stem}_{unit}" for unit in UNITS)
        raise InputError(f"{table.path}: to find the rate, add one of the columns {names}")
    return unit
