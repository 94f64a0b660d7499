"""A table's row of units must not contradict the units in its columns' names."""

from acquire.files.cells.unit_names import DENSITY, unit_of

_FRACTIONS = ("ppm", "ppb", "ppm·m", "ppb·m", DENSITY)
_RIVALS = {
    "_m_s": ("cm/s", "mm/s", "km/h", "knots", "mph", "ft/s"),
    "_m": ("cm", "mm", "ft"),
    "_deg": ("radians",),
    "_c": ("K", "°F"),
    "_k": ("°F",),
    "_hpa": ("kPa", "Pa", "mmHg", "inHg", "psi", "bar", "atm"),
    "_ppm": tuple(unit for unit in _FRACTIONS if unit != "ppm"),
    "_ppb": tuple(unit for unit in _FRACTIONS if unit != "ppb"),
}
"""For the end of a name, the other units of the same quantity."""


def contradicts(name: str, label: str) -> bool:
    """Whether ``label`` is clearly another unit than that in which ``name`` ends."""
    return any(name.endswith(end) and unit_of(label) in units for end, units in _RIVALS.items())
