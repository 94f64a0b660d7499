"""Campbell CSAT3 over RS-232: binary records, with or without the sync word.

A record is five little-endian words (u, v, w, speed of sound, diagnostics) and has no checksum.
Framing rests on the counter in the last word, and on the sync word where there is one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquire.drivers.protocol import Counts, Parsed
from acquire.drivers.sonics.shadow import ShadowOptions, unshadowed
from acquire.drivers.sonics.wind import WIND, ZERO_C_K
from acquire.samples import Floats, Integers

SYNC = b"\x55\xaa"
BARE_BYTES, SYNCED_BYTES = 10, 12
COUNTER_PERIOD = 64
SOUND_M2_S2_K = 1.4 * 287.04
SCALES_M_S = np.array([0.002, 0.001, 0.0005, 0.00025])
"""The size of one count for each range code."""
RANGE_SHIFTS = np.array([[10], [8], [6]])
MISSING = -32768
NO_DATA, LOST_TRIGGER = 0xF03F, 0xF000
RATE_CODES = {1: "2", 2: "5", 3: "6", 5: "7", 6: "8", 10: "9", 12: "a", 15: "b", 20: "c", 30: "d"}
RATE_CODES[60] = "e"
OVERSAMPLED_CODES = {10: "g", 20: "h"}

_LOCK_RECORDS = {SYNCED_BYTES: 3, BARE_BYTES: 12}
"""How many sound records in a row establish the framing."""
_LOCK_BYTES = (_LOCK_RECORDS[BARE_BYTES] + 1) * BARE_BYTES
_SEARCH_BYTES = 1024
_RUN_RECORDS = 2048
_EMPTY_BODY = np.frombuffer(b"\x00\x80" * 4, np.uint8)


class Csat3Options(ShadowOptions):
    """With ``configure`` off, nothing is ever sent to the instrument."""

    configure: bool = True
    oversample: bool = False


class Csat3Parser:
    """Finds the framing, follows it while records are sound, and searches again when not.

    A record with any diagnostic flag set is a row of NaN. ``diagnostic`` holds those four bits.
    """

    def __init__(self, options: Csat3Options) -> None:
        self.counts = Counts()
        self._options = options
        self._tail = b""
        self._offset = 0
        self._size = 0  # of a record, or 0 while searching
        self._counter = -1  # of the last record, or -1 if it had none
        self._is_dropping = False

    def feed(self, data: bytes) -> Parsed:
        stream = np.frombuffer(self._tail + data, np.uint8)
        at = 0
        runs = [np.empty((0, BARE_BYTES), np.uint8)]
        starts, ends = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        while True:
            if not self._size:
                at += self._search(stream[at:])
            size = self._size
            if not size or len(stream) - at < size:
                break
            run = self._follow(stream[at : at + _RUN_RECORDS * size])
            runs.append(run)
            starts.append(self._offset + at + size * np.arange(len(run)))
            ends.append(starts[-1] + size)
            at += size * len(run)
            if self._size and len(run) < _RUN_RECORDS - 1:
                break
        self._tail, self._offset = stream[at:].tobytes(), self._offset + at
        bodies = np.concatenate(runs)
        columns = self._columns(bodies)
        return Parsed(columns, np.concatenate(starts), np.concatenate(ends), self._steps(bodies))

    def _search(self, stream: np.ndarray) -> int:
        """Skip to the first sure record, or as far as can be ruled out."""
        at = 0
        while not self._size:
            window = stream[at : at + _SEARCH_BYTES]
            skipped, self._size = _find_framing(window)
            at += skipped
            if len(window) < _SEARCH_BYTES:
                break
        if at:
            self.counts.bad_frames += not self._is_dropping
            self.counts.dropped_bytes += at
            self._is_dropping = True
        if self._size:
            self._is_dropping = False
        return at

    def _follow(self, stream: np.ndarray) -> np.ndarray:
        """The bodies of the sound records at the front. The first unsound one ends the lock."""
        size = self._size
        records = stream[: len(stream) // size * size].reshape(-1, size)
        if size == SYNCED_BYTES:
            is_sound = (records[:, 10] == SYNC[0]) & (records[:, 11] == SYNC[1])
        else:  # only its successor's counter shows that a bare record was whole
            is_sound = _follows(records[:-1], records[1:])
        count = len(is_sound) if is_sound.all() else int(is_sound.argmin())
        if count < len(is_sound):
            self._size = 0
        return records[:count, :BARE_BYTES]

    def _steps(self, bodies: np.ndarray) -> Integers:
        counters = np.concatenate([[self._counter], _counters(bodies)])
        self._counter = int(counters[-1])
        steps = (counters[1:] - counters[:-1] - 1) % COUNTER_PERIOD + 1
        steps[(counters[1:] < 0) | (counters[:-1] < 0) | (steps == COUNTER_PERIOD)] = 1
        self.counts.lost += int(steps.sum()) - len(steps)
        return steps

    def _columns(self, bodies: np.ndarray) -> dict[str, Floats]:
        words = bodies.view("<i2").T
        status = words[4].astype(np.int64) & 0xFFFF
        values = np.empty((4, len(bodies)))
        values[:3] = words[:3] * SCALES_M_S[status >> RANGE_SHIFTS & 3]
        values[3] = (340 + words[3] / 1000) ** 2 / SOUND_M2_S2_K - ZERO_C_K
        if self._options.shadow_correction:
            values[:3] = unshadowed(values[:3], self._options.shadow_matrix)
        flags = status >> 12
        is_rejected = (flags > 0) | (words[:4] == MISSING).any(axis=0)
        values[:, is_rejected] = np.nan
        self.counts.samples += len(bodies)
        self.counts.rejected += int(is_rejected.sum())
        return {**dict(zip(WIND, values, strict=True)), "diagnostic": flags.astype(np.float64)}


def _counters(records: np.ndarray) -> Integers:
    """Each record's counter, or -1 in the records that say there is no measurement."""
    counters = (records[:, 8] % COUNTER_PERIOD).astype(np.int64)
    flagged = np.flatnonzero(records[:, 9] == NO_DATA >> 8)
    if len(flagged):
        counters[flagged[(records[flagged, :8] == _EMPTY_BODY).all(axis=1)]] = -1
    return counters


def _follows(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Whether each later record may come straight after the earlier one."""
    first, second = _counters(earlier), _counters(later)
    return ((first + 1) % COUNTER_PERIOD == second) | (first < 0) | (second < 0)


def _find_framing(stream: np.ndarray) -> tuple[int, int]:
    """Where the first sure record starts, and its size; or how much holds none, and 0."""
    if len(stream) < _LOCK_RECORDS[SYNCED_BYTES] * SYNCED_BYTES:
        return 0, 0
    decided = max(0, len(stream) - _LOCK_BYTES + 1)
    synced = np.flatnonzero(_starts_run(stream, SYNCED_BYTES))
    bare = np.flatnonzero(_starts_bare_run(stream)[:decided])
    # Three sync words in step leave no doubt. A bare run is weaker evidence, and yields to them
    # if they come within the bytes that it needs.
    if len(bare) and not (len(synced) and synced[0] + 3 * SYNCED_BYTES <= bare[0] + _LOCK_BYTES):
        return int(bare[0]), BARE_BYTES
    if len(synced):
        return int(synced[0]), SYNCED_BYTES
    return decided, 0


def _starts_run(stream: np.ndarray, size: int) -> np.ndarray:
    """For each offset with enough bytes after it, whether a lock's worth of records starts."""
    count = _LOCK_RECORDS[size]
    if len(stream) < count * size:
        return np.zeros(0, np.bool_)
    records = sliding_window_view(stream, size)
    is_linked = _follows(records[:-size], records[size:])
    if size == SYNCED_BYTES:
        has_sync = (records[:, 10] == SYNC[0]) & (records[:, 11] == SYNC[1])
        is_linked &= has_sync[:-size] & has_sync[size:]
    links = sliding_window_view(is_linked, (count - 2) * size + 1)[:, ::size]
    return np.asarray(links.all(axis=1))


def _starts_bare_run(stream: np.ndarray) -> np.ndarray:
    """As ``_starts_run``, where none of the next nine offsets fits as well."""
    fits = _starts_run(stream, BARE_BYTES)
    if len(fits) < BARE_BYTES:
        return np.zeros(0, np.bool_)
    rivals = sliding_window_view(fits, BARE_BYTES)
    return np.asarray(rivals[:, 0] & ~rivals[:, 1:].any(axis=1))
