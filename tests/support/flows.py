"""Flows whose answers are known, for the 3-D trajectory model."""

import math

import numpy as np

from flux.surface_layer import SurfaceLayer
from infer.bls.trajectories.state import state_at
from infer.flow.field import Flow, Setting, turned
from infer.flow.trajectories.cells import build_cells, target_for
from infer.flow.trajectories.grid import build_grid
from infer.flow.trajectories.routes import fly

NEUTRAL = SurfaceLayer(0.4, math.inf, 0.05, 270.0)


def uniform_flow(layer=NEUTRAL, half_width_m=150.0, nodes=7, **setting):
    """The plain bLS's own surface layer, written onto a grid (Wilson et al. 2010, section 4c)."""
    x = np.linspace(-half_width_m, half_width_m, nodes)
    z = np.geomspace(2 * layer.z0_m, 60, 30)
    state, ustar = state_at(layer, 1.0), layer.ustar_m_s
    heading = math.radians(270 - layer.wind_dir_deg)
    wind = np.outer([ustar * state.wind(h) for h in z], (math.cos(heading), math.sin(heading), 0))
    stress = ustar**2 * np.array(
        [
            [[state.sigma_u**2, 0, -1], [0, state.sigma_v**2, 0], [-1, 0, state.sigma_w(h) ** 2]]
            for h in z
        ]
    )
    epsilon = np.array([ustar**3 * state.c0_epsilon(h) / 4.4 for h in z])
    fields = (
        np.broadcast_to(each, (nodes, nodes, *each.shape)).copy()
        for each in (wind, turned(stress, heading), epsilon)
    )
    return Flow((x, x, z), *fields, Setting(layer.z0_m, layer.obukhov_m, **setting))


def sheltered_flow():
    """A made-up shelter at the origin, in a west wind, with every stress varying along every axis.

    The wind halves in it, and the variances rise threefold in a wake that lies off its axis. The
    wind does not conserve mass as it is given.
    """
    x = 40 * np.sinh(np.linspace(-2.5, 2.5, 41)) / np.sinh(2.5)
    plain = uniform_flow(nodes=len(x))
    east, north, up = np.meshgrid(x, x, plain.axes[2], indexing="ij")
    shelter = np.exp(-((east / 6) ** 2) - (north / 6) ** 2 - (up / 1.5) ** 2)
    wake = np.exp(-(((east - 2) / 4) ** 2) - ((north - 1) / 3) ** 2 - ((up - 1.2) / 0.8) ** 2)
    wind = plain.wind * (1 - 0.7 * shelter[..., None])
    wind[..., 1] += 0.3 * wake * wind[..., 0]
    extra = 0.16 * np.array([[9, 3, -2], [3, 8, 1.5], [-2, 1.5, 3.5]])
    stress = plain.stress + wake[..., None, None] * extra
    epsilon = plain.epsilon * (1 + 2 * wake) * (1 - 0.5 * shelter)
    return Flow((x, x, plain.axes[2]), wind, stress, epsilon, plain.setting)


def cells_of(flow, layer=NEUTRAL):
    return build_cells(build_grid(flow), flow.approach, target_for(flow, layer))


def mixing_ratios(cells, count, sign, seed=0):
    """Fill the air around the shelter evenly, let it move for a while, and look again.

    Returns the count in each of eight blocks of the shelter over what an even tracer would give,
    and that ratio's standard error. The air that reaches them in that time was all filled.
    """
    z0 = cells.edges[2][0]
    low, high = np.array([[-6 - 7 * sign - 8, -10, z0], [10 - 7 * sign + 8, 12, 7]])
    random = np.random.default_rng(seed)
    starts = random.uniform(low, high, (count, 3))
    ends = fly(cells, starts, random, float(sign), duration=1.0).particles[:, :3]
    blocks = [-3, 6], [-4, 0, 4], [z0, 0.4, 0.9, 1.6, 2.6]
    volumes = np.einsum("i,j,k->ijk", *map(np.diff, blocks))
    expected = count * volumes / np.prod(high - low)
    return (np.histogramdd(ends, blocks)[0] / expected).ravel(), expected.ravel() ** -0.5
