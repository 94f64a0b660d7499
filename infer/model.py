"""The one question that every dispersion model answers: C/Q, and how well it is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from flux.surface_layer import SurfaceLayer
from infer.geometry import Sensor, Source

MIN_TARGET_ERROR = 0.001


@dataclass(frozen=True)
class ModelSettings:
    """How hard a model works, and where it keeps what it has computed.

    Attributes:
        target_error: relative standard error of C/Q at which sampling stops.
        seed: the same seed gives the same numbers.
        deposition_m_s: dry deposition velocity outside the source.
        max_trajectories: where sampling stops if ``target_error`` is not reached; if left out,
            100 / target_error², which is 250,000 at 2 %.
        cache_dir: a folder for trajectories; without one they are kept in memory only.
        cache_mb: the most that the folder may hold.
        jobs: threads to use; all cores if left out. It never changes a result.
        flow_file: the gridded flow of the ``bls3d`` model.
    """

    target_error: float = 0.02
    seed: int = 0
    deposition_m_s: float = 0.0
    max_trajectories: int | None = None
    cache_dir: Path | None = None
    cache_mb: float = 256.0
    jobs: int | None = None
    flow_file: Path | None = None

    def __post_init__(self) -> None:
        if not MIN_TARGET_ERROR <= self.target_error < 1:
            raise ValueError(f"target_error must be from {MIN_TARGET_ERROR} to 1; 0.02 means 2 %")
        if not self.deposition_m_s >= 0:
            raise ValueError("deposition_m_s must be zero or more")
        if self.max_trajectories is not None and self.max_trajectories < 1:
            raise ValueError("max_trajectories must be one or more")
        for name in ("cache_dir", "flow_file"):
            if isinstance(text := getattr(self, name), str):
                object.__setattr__(self, name, Path(text))

    @property
    def trajectory_cap(self) -> int:
        """The most trajectories that one sensor and source may take."""
        return self.max_trajectories or max(round(100 / self.target_error**2), 10_000)


@dataclass(frozen=True)
class Dispersion:
    """What a model found. Each array has a row per sensor and a column per source.

    Attributes:
        c_over_q: concentration per unit strength: s/m for an area, s/m³ for a point source.
        standard_error: the numerical error of ``c_over_q``, in the same unit.
        fetch_m: mean upwind distance to the source, weighted by its contribution; NaN if none.
        flags: what the model has against this period as a whole.
    """

    c_over_q: NDArray[np.float64]
    standard_error: NDArray[np.float64]
    fetch_m: NDArray[np.float64]
    flags: tuple[str, ...] = ()


class UnusableLayerError(ValueError):
    """The model cannot be run for this period at all. ``flag`` names the reason."""

    def __init__(self, flag: str, message: str) -> None:
        super().__init__(flag, message)
        self.flag = flag

    def __str__(self) -> str:
        return str(self.args[1])


class Model(Protocol):
    """A dispersion model. It is built from ``ModelSettings`` and may be shared by threads."""

    def dispersion(
        self, sensors: Sequence[Sensor], sources: Sequence[Source], layer: SurfaceLayer
    ) -> Dispersion:
        """C/Q for every pair. Raises ``UnusableLayerError`` if the period cannot be modelled."""


MODELS = {
    "bls": "infer.bls.model:BackwardModel",
    "eulerian": "infer.eulerian.model:EulerianModel",
    "forward": "infer.forward.model:ForwardModel",
    "bls3d": "infer.flow.model:GriddedModel",
}
"""Each model by name. Its module is loaded only when it is asked for."""


def make_model(name: str = "bls", settings: ModelSettings | None = None) -> Model:
    """Build the model called ``name``: bls, eulerian, forward or bls3d."""
    if name not in MODELS:
        raise ValueError(f"there is no model {name!r}; choose one of {', '.join(MODELS)}")
    module, _, cls = MODELS[name].partition(":")
    model: Model = getattr(import_module(module), cls)(settings or ModelSettings())
    return model
