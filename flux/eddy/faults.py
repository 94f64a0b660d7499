"""What a failing channel looks like: stuck, held at the end of its range, or wild for a while.

Each test must pass a channel that is merely written with few decimals.
"""

import numpy as np
from numpy.typing import NDArray

from flux.periods import Array

Mask = NDArray[np.bool_]

_DUST = 1e-12
_LIVELY_SHARE = 0.4
"""A channel that changes at fewer of its samples is coarse, and may rest for long."""
_CLIPPED_SHARE = 0.05
"""Clipping takes about the same share off a covariance."""
_FEWEST_LEVELS = 20
_PILE = 5
_WILD_SIGMAS = 7 / 0.6745
"""In median absolute deviations (Mauder et al. 2013)."""
_WILD_AT_LEAST = 5.0
"""In m/s or K, so that a real gust in a quiet night is kept."""


def frozen(values: Array, shortest: int) -> Mask:
    """The samples in runs of at least ``shortest`` in which none of the rows changes."""
    lengths = _run_lengths((values[:, 1:] != values[:, :-1]).any(axis=0), values.shape[1])
    return (lengths >= shortest).repeat(lengths)


def stuck(row: Array, shortest: int) -> Mask:
    """The samples in such runs of one quantity, if elsewhere it changes all the time or never."""
    return _stuck(np.abs(np.diff(row)) > _DUST, row.size, shortest)


def stuck_level(east: Array, north: Array, shortest: int) -> Mask:
    """Likewise for one of an anemometer's two level channels, however it is turned.

    With a stuck u, v or vane the wind moves along one straight line; with stuck cups, on a circle.
    """
    steps = np.diff([east, north])
    moved = np.flatnonzero(steps.any(axis=0))
    x, y = steps.take(moved, axis=1)
    turns = np.zeros(steps.shape[1], bool)
    turns[moved[1:]] = np.abs(x[1:] * y[:-1] - x[:-1] * y[1:]) > _DUST
    return _stuck(turns, east.size, shortest) | stuck(east * east + north * north, shortest)


def is_clipped(row: Array) -> bool:
    """Whether samples pile up on the highest or lowest value, far more than on the next."""
    enough = max(_CLIPPED_SHARE * row.size, _FEWEST_LEVELS)
    if row.size < enough or np.count_nonzero((row == row.min()) | (row == row.max())) < enough:
        return False
    counts = np.unique(row, return_counts=True)[1]
    if counts.size < _FEWEST_LEVELS:
        return False
    ends, inner = counts[[0, -1]], counts[[1, -2]]
    return bool(ends[ends > _PILE * inner].sum() >= enough)


def wild(row: Array) -> Mask:
    """The samples far from all the rest, as in a burst too long to be bridged as a spike."""
    some = row[:: max(1, row.size // 1000)]
    median = np.median(some)
    reach = max(_WILD_SIGMAS * float(np.median(np.abs(some - median))), _WILD_AT_LEAST)
    is_wild: Mask = np.abs(row - median) > reach
    return is_wild


def _stuck(changes: Mask, count: int, shortest: int) -> Mask:
    lengths = _run_lengths(changes, count)
    is_long = lengths >= shortest
    others = lengths[~is_long]
    if others.size == lengths.size or others.size < _LIVELY_SHARE * others.sum():
        return np.zeros(count, bool)
    return is_long.repeat(lengths)


def _run_lengths(changes: Mask, count: int) -> NDArray[np.intp]:
    return np.diff(np.flatnonzero(changes) + 1, prepend=0, append=count)
