from .gases import Gas
from .geometry import Sensor, Source
from .inversion.emission import Emission
from .inversion.invert import Observation, invert
from .model import Dispersion, ModelSettings, UnusableLayerError, make_model
from .obstacles import Obstacle, in_wake
from .road.model import Receptor, Road, road_c_over_q

__all__ = [
    "Dispersion",
    "Emission",
    "Gas",
    "ModelSettings",
    "Observation",
    "Obstacle",
    "Receptor",
    "Road",
    "Sensor",
    "Source",
    "UnusableLayerError",
    "in_wake",
    "invert",
    "make_model",
    "road_c_over_q",
]
