from .gases import Gas
from .geometry import Sensor, Source
from .inversion.emission import Emission
from .inversion.invert import Observation, invert
from .model import Dispersion, ModelSettings, UnusableLayerError, make_model

__all__ = [
    "Dispersion",
    "Emission",
    "Gas",
    "ModelSettings",
    "Observation",
    "Sensor",
    "Source",
    "UnusableLayerError",
    "invert",
    "make_model",
]
