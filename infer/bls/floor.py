"""A reflecting floor that rises with distance from the sensor.

The time step shrinks with height, so most steps of a plain trajectory are spent very near the
ground, where it hardly moves, and its count of touchdowns there is most of its variance. Once a
trajectory is far enough from the sensor, the air below a height h is in equilibrium with the
ground under it, and a visit to that layer can be replaced by its mean effect. This module
tabulates those effects for a ladder of heights. All of them follow from the budget of the layer;
what is neglected is of second order in the layer's own length over the distance travelled.
"""

import math

import numpy as np
from numpy.typing import NDArray

from flux.similarity import kolmogorov_c0
from infer.bls.kernel import FLOOR, STEP_FRACTION
from infer.bls.state import State

RUNG = 0.25
"""Spacing of the ladder in ln h."""
FIRST_RUNG = 4
"""Nearer to z0 than this, the ground's own reflection still shapes the velocities."""


def floor_ladder(state: State, reach: float, share: float) -> NDArray[np.void]:
    """The floors that a trajectory may use, from z0 upwards.

    A floor is allowed once the length over which its layer adjusts is under ``share`` of the
    distance travelled. With a share of zero there is only z0.
    """
    rows = [(0.0, state.z0, 0.0, state.b_w, *[0.0] * 9)]
    flow = lag = 0.0  # the integrals from z0 to h of U dz and of flow/K dz
    rung = 0
    while share > 0:
        low, middle, h = (state.z0 * math.exp(RUNG * (rung + part)) for part in (0, 0.5, 1))
        gain = state.wind(middle) * (h - low)
        lag += (flow + gain / 2) * RUNG * middle / state.diffusivity(middle)
        flow += gain
        rung += 1
        variance_w = state.sigma_w(h) ** 2
        slip = (h - state.z0) / (variance_w**2 + 1)
        distance = (lag + slip * (max(state.sigma_u, state.sigma_v) ** 2 + variance_w)) / share
        if distance > reach:
            break
        if rung >= FIRST_RUNG:
            # Gas near the ground rides on slow eddies, which takes back some of the lag.
            shift = lag - slip * (state.sigma_u**2 + variance_w)
            rows.append((distance, h, state.wind(h), *_visit(state, h, flow, shift)))
    return np.array(rows, dtype=FLOOR)


def _visit(state: State, h: float, flow: float, shift: float) -> tuple[float, ...]:
    """The mean effects of one visit below ``h``: the fields of ``FLOOR`` from ``sigma_w`` on."""
    sigma_w = state.sigma_w(h)
    visits = sigma_w / math.sqrt(2 * math.pi)  # per unit time and concentration
    jump = flow / visits
    weight = 2 / sigma_w**2 * (h / state.z0) ** _step_bias(state.b_w)

    # The covariance of v and y is made at a constant rate, decays over the crosswind time and
    # diffuses with K = kappa z. Below h it is then a sum of z and z**m, which integrates by hand.
    kappa = state.diffusivity(h) / h
    m = math.sqrt(h / (kappa * state.crosswind_time(h)))
    made = h / kappa
    exchange = visits + kappa * m / 2
    kept = (visits - kappa * m / 2) / exchange
    gained = h / (m + 1) / exchange
    spread = 2 * h / (m + 1) / visits
    spread_made = h * made / (m + 1) ** 2 / visits
    below = spread / 2 + 2 * made / (m + 1) ** 2
    below_made = spread_made / 2 + made**2 * (m + 3) / (2 * (m + 1) ** 3)
    return (
        *(sigma_w, weight, jump, jump / 2 + shift),
        *(kept, gained, spread, spread_made, below, below_made),
    )


def _step_bias(b_w: float) -> float:
    """The paper's finite time step leaves a well-mixed gas varying as z to minus this power.

    It is the step's spurious drift in ln z over the diffusivity in ln z. Carrying it through
    the unresolved layer keeps the result that of the paper's model.
    """
    return STEP_FRACTION * b_w**4 / (2 * (b_w**4 + 1)) * (1 - 2 / kolmogorov_c0(b_w))
