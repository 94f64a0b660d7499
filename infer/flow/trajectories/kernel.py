"""Thomson's (1987) well-mixed model for Gaussian turbulence that varies in three dimensions.

With R the stress tensor and U the mean wind, a particle's velocity fluctuation u obeys

    du_i = [-C0 eps (R⁻¹u)_i + dR_il/dx_l + (U_k + u_k) dR_il/dx_k (R⁻¹u)_l] dt/2
           + sqrt(C0 eps) dW_i

Backwards in time the same holds for the reversed velocity, with U reversed.

As in Wilson et al. (2010), statistics are constant within a cell. Two things let the step be ten
times theirs. The damping is taken at the step's midpoint, which keeps the velocity's variance and
the diffusivity exact for any step. And a particle that changes cells spends what is left of its
step at the new cell's pace, so that it does not linger where steps are long.
"""

import math
from statistics import NormalDist

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from infer.flow.field import Array
from infer.jit import compiled

Table = NDArray[np.float32]
Vector = tuple[float, float, float]

# The columns of a cell's row. A tensor takes six: uu, vv, ww, uv, uw and vw.
WIND = 0  # U on the lower and the upper face across x, then y, then z
STEP = 6  # dt
KICK = 7  # sqrt(C0 eps dt)
DAMPING = 8  # h (R + h)⁻¹, where h is C0 eps dt/4
INVERSE = 14  # R⁻¹
STRESS = 20  # R
SLOPE = 26  # dR/dx, dR/dy and dR/dz
COLUMNS = 44

TALLIES = TOUCHDOWNS, FLIGHTS, RESETS = range(3)
ROGUE_SIGMAS = 6.0
MAX_FLIGHTS = 1_000_000
"""Of one trajectory. A usual one takes about a thousand."""

_QUANTILES = np.array([NormalDist().inv_cdf((i + 0.5) / 4096) for i in range(4096)])
_NORMALS = (_QUANTILES / _QUANTILES.std()).astype(np.float32)
_STRIDE = uint64(0x9E3779B97F4A7C15)


@compiled
def _normals(key: uint64) -> Vector:
    """Three standard normal numbers, from SplitMix64's bits for a key."""
    key = (key ^ (key >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> uint64(27))) * uint64(0x94D049BB133111EB)
    mask = uint64(4095)
    first, second, third = key >> uint64(52), (key >> uint64(40)) & mask, (key >> uint64(28)) & mask
    return float(_NORMALS[first]), float(_NORMALS[second]), float(_NORMALS[third])


@compiled
def _times(table: Table, row: uint64, column: int, u: float, v: float, w: float) -> Vector:
    """A cell's tensor times a vector."""
    uu, vv, ww = table[row, column], table[row, column + 1], table[row, column + 2]
    uv, uw, vw = table[row, column + 3], table[row, column + 4], table[row, column + 5]
    return uu * u + uv * v + uw * w, uv * u + vv * v + vw * w, uw * u + vw * v + ww * w


@compiled
def _eulerian(table: Table, row: uint64, key: uint64) -> Vector:
    """A fluctuation drawn from a cell's turbulence (eqs. 8-10, with u'v' as well)."""
    a, b, c = _normals(key)
    sigma_w = math.sqrt(table[row, STRESS + 2])
    u_w, v_w = table[row, STRESS + 4] / sigma_w, table[row, STRESS + 5] / sigma_w
    u_u = math.sqrt(table[row, STRESS] - u_w * u_w)
    v_u = (table[row, STRESS + 3] - u_w * v_w) / u_u
    v_v = math.sqrt(max(table[row, STRESS + 1] - v_w * v_w - v_u * v_u, 0.0))
    return u_w * a + u_u * b, v_w * a + v_u * b + v_v * c, sigma_w * a


@compiled
def _stepped(table: Table, row: uint64, wind: Vector, gust: Vector, key: uint64) -> Vector:
    """The fluctuation after one time step."""
    u, v, w = gust
    p, q, r = _times(table, row, INVERSE, u, v, w)
    along_x, along_y, along_z = wind[0] + u, wind[1] + v, wind[2] + w
    x_u, x_v, x_w = _times(table, row, SLOPE, along_x * p + 1, along_x * q, along_x * r)
    y_u, y_v, y_w = _times(table, row, SLOPE + 6, along_y * p, along_y * q + 1, along_y * r)
    z_u, z_v, z_w = _times(table, row, SLOPE + 12, along_z * p, along_z * q, along_z * r + 1)
    a, b, c = _normals(key)
    half_step, kick = table[row, STEP] * 0.5, table[row, KICK]
    a = kick * a + half_step * (x_u + y_u + z_u)
    b = kick * b + half_step * (x_v + y_v + z_v)
    c = kick * c + half_step * (x_w + y_w + z_w)
    lost_u, lost_v, lost_w = _times(table, row, DAMPING, 2 * u + a, 2 * v + b, 2 * w + c)
    return u + a - lost_u, v + b - lost_v, w + c - lost_w


@compiled
def _is_rogue(table: Table, row: uint64, u: float, v: float, w: float) -> bool:
    limit = ROGUE_SIGMAS**2
    return bool(
        (u * u > limit * table[row, STRESS])
        | (v * v > limit * table[row, STRESS + 1])
        | (w * w > limit * table[row, STRESS + 2])
    )


@compiled
def _cell_of(edges: Array, place: float) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= place else (low, middle)
    return low


@compiled
def _wind(table: Table, row: uint64, column: int, low: float, high: float, place: float) -> float:
    """One component of the mean wind, which is linear between a cell's faces."""
    share = (place - low) / (high - low)
    return float((1 - share) * table[row, column] + share * table[row, column + 1])


@compiled
def _time_to_leave(low: float, high: float, place: float, speed: float, time: float) -> float:
    """When a face across one axis is reached; infinity if not within ``time``."""
    end = place + speed * time
    if low <= end <= high or speed == 0:
        return math.inf
    return max(((high if speed > 0 else low) - place) / speed, 0.0)


@compiled
def _exposure(boxes: Array, place: Vector, velocity: Vector, time: float) -> float:
    """The time that a straight flight spends in each box, times the box's weight."""
    total = 0.0
    for box in range(len(boxes)):
        enter, leave = 0.0, time
        for side in range(3):
            a, b, c = boxes[box, side, 0], boxes[box, side, 1], boxes[box, side, 2]
            start = a * place[0] + b * place[1] + c * place[2] + boxes[box, side, 3]
            per_speed = 1 / (a * velocity[0] + b * velocity[1] + c * velocity[2] + 1e-30)
            middle, half = -start * per_speed, abs(per_speed)
            enter, leave = max(enter, middle - half), min(leave, middle + half)
            if enter >= leave:
                break
        total += max(leave - enter, 0.0) * boxes[box, 3, 0]
    return total


@compiled
def trace(
    edges: tuple[Array, Array, Array],
    table: Table,
    sign: float,
    limit: Vector,
    duration: float,
    deposition: float,
    boxes: Array,
    box_heights: tuple[float, float],
    keys: NDArray[uint64],
    particles: Array,
    touchdowns: Array,
) -> tuple[int, int, int]:
    """Follow particles until they leave the grid, pass ``limit`` or have flown for ``duration``.

    Args:
        sign: 1 forwards in time, -1 backwards.
        limit: (a, b, c); a particle has passed it when a x + b y exceeds c.
        deposition: each touchdown multiplies later exposure by exp(-2 ``deposition`` / |w|).
        boxes: each has three rows that map (x, y, z, 1) onto -1 to 1, then its weight. All lie
            between ``box_heights``.
        keys: the seed of each particle.
        particles: rows that start as (x, y, z, 0, 0, 0). They end as the last position, the
            exposure, and the exposure's moments in x and y.
        touchdowns: filled, as far as it goes, with rows of (particle, x, y, |w|, sigma_w).

    Returns:
        The counts that ``TALLIES`` names.
    """
    xs, ys, zs = edges
    nx, ny, nz = len(xs) - 1, len(ys) - 1, len(zs) - 1
    landed = flights = resets = 0
    for number in range(len(particles)):
        x, y, z = particles[number, 0], particles[number, 1], particles[number, 2]
        i, j, k = _cell_of(xs, x), _cell_of(ys, y), _cell_of(zs, z)
        key = keys[number]
        u, v, w = _eulerian(table, uint64((i * ny + j) * nz + k), key)
        phase = float(key >> uint64(40)) * 2.0**-24  # the share of its step that is left
        time_left, surviving = duration, 1.0
        for _ in range(MAX_FLIGHTS):
            row = uint64((i * ny + j) * nz + k)
            west, east, south, north = xs[i], xs[i + 1], ys[j], ys[j + 1]
            floor, ceiling = zs[k], zs[k + 1]
            wind = (
                sign * _wind(table, row, WIND, west, east, x),
                sign * _wind(table, row, WIND + 2, south, north, y),
                sign * _wind(table, row, WIND + 4, floor, ceiling, z),
            )
            if phase <= 0:
                phase, key = 1.0, key + _STRIDE
                u, v, w = _stepped(table, row, wind, (u, v, w), key)
                if _is_rogue(table, row, u, v, w):
                    key += _STRIDE
                    u, v, w = _eulerian(table, row, key)
                    resets += 1

            # Fly to the end of the step, or to the first face.
            flights += 1
            speed_x, speed_y, speed_z = velocity = wind[0] + u, wind[1] + v, wind[2] + w
            time = min(phase * table[row, STEP], time_left)
            time_x = _time_to_leave(west, east, x, speed_x, time)
            time_y = _time_to_leave(south, north, y, speed_y, time)
            time_z = _time_to_leave(floor, ceiling, z, speed_z, time)
            to_face = min(time_x, time_y, time_z)
            time = min(time, to_face)
            if ceiling > box_heights[0] and floor < box_heights[1]:
                exposure = surviving * _exposure(boxes, (x, y, z), velocity, time)
                particles[number, 3] += exposure
                particles[number, 4] += exposure * x
                particles[number, 5] += exposure * y
            x, y, z = x + speed_x * time, y + speed_y * time, z + speed_z * time
            time_left -= time
            if time_left <= 0 or limit[0] * x + limit[1] * y > limit[2]:
                break
            if to_face == math.inf:
                phase = 0.0
                continue

            phase -= time / table[row, STEP]
            if to_face == time_x:
                x, i = (east, i + 1) if speed_x > 0 else (west, i - 1)
            elif to_face == time_y:
                y, j = (north, j + 1) if speed_y > 0 else (south, j - 1)
            else:
                z, k = (ceiling, k + 1) if speed_z > 0 else (floor, k - 1)
            if k < 0:  # eqs. 11-14
                if landed < len(touchdowns):
                    touchdowns[landed, 0], touchdowns[landed, 3] = number, abs(w)
                    touchdowns[landed, 1], touchdowns[landed, 2] = x, y
                    touchdowns[landed, 4] = math.sqrt(table[row, STRESS + 2])
                landed += 1
                surviving *= math.exp(-2 * deposition / max(abs(w), 1e-9))
                k, u, v, w = 0, -u, -v, -w
            if not (0 <= i < nx and 0 <= j < ny and k < nz):
                break
        particles[number, 0], particles[number, 1], particles[number, 2] = x, y, z
    return landed, flights, resets
