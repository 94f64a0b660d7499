"""Units as headers spell them."""

import re
from functools import lru_cache

from acquire.files.cells.names import plain_name
from acquire.files.cells.numbers import is_missing

DENSITY = "a density"

_SPELLINGS = {
    "m/s": "m_s ms m_s_1 ms_1 m_s1 mps m_sec m_sec_1 m_1s_1 m_per_s m_per_sec sos meters_second "
    "meter_second meters_sec metres_second meters_per_second metres_per_second",
    "cm/s": "cm_s cms cm_s_1 cm_sec",
    "mm/s": "mm_s mms mm_s_1 mm_sec",
    "km/h": "km_h kmh kph km_hr km_h_1 kilometers_hour",
    "knots": "knots knot kn kt kts",
    "mph": "mph miles_hour",
    "ft/s": "ft_s fps feet_second",
    "°C": "c degc deg_c celsius celcius centigrade degree_c degrees_c degreesc degrees_celsius "
    "degree_celsius deg_celsius grad_c oc â_c",
    "K": "k degk deg_k kelvin degrees_k",
    "°F": "f degf deg_f fahr fahrenheit degree_f degrees_f degrees_fahrenheit â_f",
    "hPa": "hpa mbar mbars mb millibar millibars hectopascal hectopascals",
    "kPa": "kpa kilopascal kilopascals",
    "Pa": "pa pascal pascals",
    "mmHg": "mmhg mm_hg torr",
    "inHg": "inhg in_hg",
    "psi": "psi psia",
    "bar": "bar",
    "atm": "atm",
    "ppm": "ppm ppmv umol_mol μmol_mol umol_mol_1 μmol_mol_1 micromol_mol parts_per_million",
    "ppb": "ppb ppbv nmol_mol nmol_mol_1 parts_per_billion",
    "ppm·m": "ppmm ppm_m ppmstarm ppm_star_m ppm_x_m ppmv_m ppm_meter ppm_meters ppm_metres",
    "ppb·m": "ppbm ppb_m ppbstarm",
    "m": "m meter meters metre metres",
    "ft": "ft feet",
    "degrees": "deg degree degrees",
    "radians": "rad radian radians",
    "volts": "v mv volt volts millivolts",
}
_UNITS = {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_DENSITY = re.compile(r"[kmμun]?(g|mol)_?([a-z]\w?_)?(per_)?(c?m_?3|l|l_1)")
_NOT_OF_THE_UNIT = re.compile(r"dry|wet|air|avg|mean|smp|raw|sonic|ch4|co2|n2o|nh3|h2o")
_HEIGHT = r"\d+(_\d+)?_?m"
_PLACEHOLDER = re.compile(rf"|1|(no_)?units?|unitless|arb|unknown|undefined|tbd|x+|{_HEIGHT}")
_NEVER_A_SUFFIX = ("v", "sos", "volt", "volts", "bar", "atm", "rad")  # as in wind_v and u_bar
_PART_OF_THE_NAME = ("m", "ppm·m", "ppb·m")  # as conc_ppm_m may stand beside conc_ppm


@lru_cache(maxsize=1024)
def unit_of(text: str) -> str | None:
    """The one spelling of a unit; the text in quotes if it is none that is known; or None.

    None is for text that states nothing, such as ``unitless``, ``-`` or ``dry``.
    """
    words = plain_name(text.replace("%", " percent ")).split("_")
    plain = "_".join(word for word in words if not _NOT_OF_THE_UNIT.fullmatch(word))
    if is_missing(text) or _PLACEHOLDER.fullmatch(plain):
        return None
    unit = DENSITY if _DENSITY.fullmatch(plain) else _UNITS.get(plain)
    is_per_metre = unit in ("ppm·m", "ppb·m") and "/" in text
    return unit if unit and not is_per_metre else repr(text[:40])


def is_known_unit(unit: str | None) -> bool:
    """Whether `unit_of` recognised it."""
    return unit in _SPELLINGS or unit == DENSITY


def suffix_unit(suffix: str) -> str | None:
    """The unit that the end of a plain name spells, if any."""
    unit = DENSITY if _DENSITY.fullmatch(suffix) else _UNITS.get(suffix)
    return None if suffix in _NEVER_A_SUFFIX or unit in _PART_OF_THE_NAME else unit
