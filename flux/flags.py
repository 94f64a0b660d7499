"""What can be wrong with a period's turbulence."""

from collections.abc import Iterable
from typing import NamedTuple


class Flag(NamedTuple):
    """One plain sentence for people, and whether the period is then invalid."""

    meaning: str
    invalidates: bool


FLAGS = {
    "no_wind": Flag("There are no usable wind samples.", True),
    "wind_gaps": Flag("Too many of the wind samples are missing or unusable.", True),
    "no_temperature": Flag("Too little temperature was measured to tell the stability.", True),
    "no_turbulence": Flag("The wind is too still or too steady to give a friction velocity.", True),
    "wind_through_mount": Flag("The wind reached the anemometer through its own mount.", True),
    "slow_sampling": Flag("The samples are too far apart to hold the turbulence.", True),
    "clipped": Flag("The vertical wind or the temperature sits at the end of its range.", True),
    "not_upright": Flag("The mean wind is over 30 degrees off level; check mast and axes.", True),
    "off_plane": Flag("The mean wind crosses the fitted plane; has the sonic been moved?", True),
    "sonic_in_wake": Flag("The anemometer is in the wake of a fence or a building.", True),
    "night": Flag("The sun is down or low, and the sigma-T method needs unstable air.", True),
    "daylight_unknown": Flag("The sigma-T method tells night by a clock that is in doubt.", True),
    "maybe_stable": Flag("The air may be stable, and the sigma-T method needs it unstable.", True),
    "too_few_levels": Flag("Too few cups were turning to fit a wind profile.", True),
    "no_profile_fit": Flag("No surface layer fits the measured profiles.", True),
    "poor_profile_fit": Flag("The profiles stray from the shape of a surface layer.", True),
    "wind_near_mount": Flag("The wind passed close to the anemometer's mount.", False),
    "wind_frozen": Flag(
        "A wind or temperature channel stuck for a while; that is left out.", False
    ),
    "out_of_limits": Flag("Some samples were physically implausible, and are left out.", False),
    "spikes": Flag("Over 1 % of the samples were spikes, as in rain; they were mended.", False),
    "tilted_flow": Flag("The mean wind is over 15 degrees off the level; check the mast.", False),
    "upward_momentum": Flag("Gusts rise instead of sinking; check the sign of w.", False),
    "nonstationary": Flag("The fluxes changed during the period.", False),
    "itc_deviation": Flag("The turbulence differs from that of a uniform surface layer.", False),
    "cup_stalled": Flag("A cup anemometer may have stalled, and is left out.", False),
}


def is_valid(flags: Iterable[str]) -> bool:
    """Whether a period with these flags can be used."""
    return not any(FLAGS[name].invalidates for name in flags)
