"""Every flag that a result can carry: those of the physics, and the station's own."""

from collections.abc import Iterable

import deploy.survey.flags
import flux.flags
import infer.flags
from flux.flags import Flag

_STATION_FLAGS = {
    "clock_step": Flag("The clock jumped, so samples may be in the wrong period.", True),
    "site_changed": Flag("The site file was changed after some of the samples were taken.", True),
    "no_concentration": Flag("The analyser gave no usable reading.", True),
    "channels_mixed": Flag("The laser scans several paths; give the sensor its channel.", True),
    "concentration_sparse": Flag("Readings cover less than half of the period.", True),
    "distance_wrong": Flag("The laser's distance is over 10 % off its path's length.", True),
    "anemometer_on_van": Flag("The anemometer is on the van, so only stops have turbulence.", True),
    "processing_failed": Flag("The samples could not be processed; see the log.", True),
    "inference_failed": Flag("The dispersion model failed; see the log.", True),
    "clock_unsynced": Flag("Nothing vouched for the clock, so the time may be wrong.", False),
    "station_gap": Flag("The station was not running for all of the period.", False),
    "concentration_gaps": Flag("Readings cover less than 90 % of the period.", False),
    "concentration_frozen": Flag(
        "The analyser repeated one reading, which counts as a gap.", False
    ),
    "distance_differs": Flag("The laser's distance is over 2 % off its path's length.", False),
    "air_gaps": Flag("The thermometer or barometer missed over a tenth of the period.", False),
    "spare_anemometer": Flag("The first anemometer was unusable, so another was used.", False),
}

FLAGS = {
    name: Flag(*flag)
    for table in (flux.flags.FLAGS, infer.flags.FLAGS, deploy.survey.flags.FLAGS, _STATION_FLAGS)
    for name, flag in table.items()
}


def is_valid(flags: Iterable[str]) -> bool:
    """Whether none of these flags invalidates a result. One that is not in ``FLAGS`` does."""
    return all(flag in FLAGS and not FLAGS[flag].invalidates for flag in flags)


def describe(flag: str) -> str:
    """One plain sentence; for a flag that is not known, its name."""
    return FLAGS[flag].meaning if flag in FLAGS else flag
