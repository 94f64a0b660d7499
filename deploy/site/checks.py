"""What can be wrong between the tables of a site file, though each is right alone."""

from collections.abc import Iterator, Sequence

import shapely

from deploy.site.section import KeyProblem
from deploy.site.site import Site

USUAL_PERIOD_S = (600, 1800)
"""Flesch et al. (2004), section 4a(5)."""
SURFACE_LAYER_RANGE_M = 5000.0


def check_site(site: Site) -> None:
    """Raise ``KeyProblem`` for the first fault."""
    _check_names("source", [source.name for source in site.sources])
    _check_names("sensor", [sensor.name for sensor in site.sensors])
    _check_heights(site)


def doubts(site: Site) -> Iterator[KeyProblem]:
    """What is allowed, but is seldom meant."""
    if not USUAL_PERIOD_S[0] <= site.period_s <= USUAL_PERIOD_S[1]:
        yield KeyProblem("the model is made for periods of 10 to 30 min", "site", "period")
    outlines = shapely.GeometryCollection([source.shape for source in site.sources])
    for index, sensor in enumerate(site.sensors):
        if sensor.geometry is not None and site.sources:
            distance_m = outlines.distance(shapely.MultiPoint(sensor.geometry.vertices))
            if distance_m > SURFACE_LAYER_RANGE_M:
                yield KeyProblem(
                    f"it is {distance_m / 1000:.0f} km from the nearest source; "
                    "check that both are measured from the same origin",
                    "sensor",
                    index,
                )


def _check_names(table: str, names: Sequence[str]) -> None:
    """Letter case does not tell names apart, since tables and some disks ignore it."""
    seen = set()
    for index, name in enumerate(names):
        if name.lower() in seen:
            raise KeyProblem(f"another {table} is named {name!r}; rename one", table, index, "name")
        seen.add(name.lower())


def _check_heights(site: Site) -> None:
    floor_m = site.displacement_m + (site.z0_m or 0.0)
    floor = f"{'z0_m + ' if site.z0_m else ''}displacement_m = {floor_m:g} m"
    for index, sensor in enumerate(site.sensors):
        vertices = sensor.geometry.vertices if sensor.geometry else ()
        lowest_m = min((z for _, _, z in vertices), default=sensor.height_m)
        if lowest_m <= floor_m:
            raise KeyProblem(
                f"{sensor.name!r} is at {lowest_m:g} m, not above {floor}, where the model's air "
                "begins; give its height above ground, or lower those in [site]",
                "sensor",
                index,
                "height_m",
            )
    if "sigma_height_m" in site.model.model_fields_set and site.model.sigma_height_m <= floor_m:
        raise KeyProblem(
            f"it is not above {floor}; give the sonic's height above ground",
            "model",
            "sigma_height_m",
        )
