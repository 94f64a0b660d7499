"""The flags that the dispersion models and the inversion can put on a result."""

from collections.abc import Iterable

from flux.flags import Flag

FLAGS = {
    "low_ustar": Flag("The wind is too light for the model: u* is 0.15 m/s or less.", True),
    "extreme_stability": Flag("The air is too stable or unstable: |L| is 2 m or less.", True),
    "implausible_z0": Flag("The roughness length does not fit any real surface here.", True),
    "implausible_concentration": Flag(
        "The reading does not fit this gas or its background; check their units.", True
    ),
    "outside_footprint": Flag("The wind does not carry this source to any sensor.", True),
    "plume_edge": Flag("The sensor is too near the source, at the edge of its plume.", True),
    "plume_fringe": Flag("The sensor sees only the plume's side, so Q hangs on direction.", True),
    "sensor_in_wake": Flag("The sensor is in the wake of a fence or a building.", True),
    "rise_within_noise": Flag("The rise above background is within the sensor's noise.", True),
    "inseparable": Flag("The sensors cannot tell this source from another or background.", True),
    "sensors_disagree": Flag("The sensors differ by more than their errors allow.", True),
    "missing_wind": Flag("There is no usable turbulence for this period.", True),
    "missing_concentration": Flag("There is no usable concentration for this period.", True),
    "missing_background": Flag("There is no background concentration for this period.", True),
    "missing_position": Flag("It is not known where the sensor was.", True),
    "bad_row": Flag("The table's row holds a value that cannot be used.", True),
    "flow_direction": Flag("No gridded flow was computed for this wind direction.", True),
    "flow_stability": Flag("No gridded flow was computed for this stability.", True),
    "flow_roughness": Flag("The roughness length is far from that of the gridded flow.", True),
    "flow_stresses": Flag("The gridded flow's stresses are impossible in many cells.", True),
    "outside_flow": Flag("A source, a sensor or their plume is outside the gridded flow.", True),
    "negative_q": Flag("Q is below zero: uptake, or a background that is too high.", False),
    "sensor_left_out": Flag("A sensor could not be used, and the others were.", False),
    "background_held": Flag("The background is that of the nearest clean period.", False),
    "background_fitted": Flag("No sensor was upwind, so the background was fitted.", False),
    "temperature_assumed": Flag("No air temperature was given; 15 °C was assumed.", False),
    "pressure_assumed": Flag("No air pressure was given; 1013 hPa was assumed.", False),
    "sigmas_ignored": Flag("The measured sigmas do not fit u*, so formulas were used.", False),
}


def is_valid(flags: Iterable[str]) -> bool:
    """Whether none of these flags invalidates a result. One that is not in ``FLAGS`` does."""
    return all(flag in FLAGS and not FLAGS[flag].invalidates for flag in flags)
