"""Which samples a sonic's diagnostic column marks as bad. Not every such column is a flag."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquire.files.notes import Notes
from acquire.samples import Floats, Integers

_EVERY_BIT = 0xFFFF_FFFF
_CSAT3_FLAG_BITS = 0xF000
_CSAT3_COUNTER_BITS = 0x3F
_MEND = "(if not, set --diagnostic-mask or diagnostic_mask)"


class Diagnostics:
    """Screens one file by a stated mask, or else by what its column is seen to be."""

    def __init__(self, path: Path, name: str, mask: int | None, notes: Notes) -> None:
        self._path, self._name, self._mask, self._notes = path, name, mask, notes

    def bad(self, words: Floats) -> NDArray[np.bool_]:
        """A missing or negative word is bad too, unless the column is no flag at all."""
        absent = ~((words >= 0) & (words <= _EVERY_BIT))
        bits = np.where(absent, 0, words).astype(np.int64)
        if self._mask is None:
            self._mask = self._recognised(bits[~absent & (bits & _CSAT3_FLAG_BITS == 0)])
        if self._mask == 0:
            return np.zeros(len(words), bool)
        bad: NDArray[np.bool_] = absent | (bits & (self._mask or _EVERY_BIT) != 0)
        if self._mask is None and 2 * np.count_nonzero(bad) > len(bad):
            self._say(f"marks most samples as bad: all but those where it is 0 {_MEND}")
        return bad

    def _recognised(self, bits: Integers) -> int | None:
        """The mask for a column that counts, since "not zero" would reject nearly every sample."""
        if len(bits) < 12 or not bits.any():
            return None
        steps = np.bincount(np.diff(bits & _CSAT3_COUNTER_BITS) % 64, minlength=64)
        if steps[1:].max() < 0.45 * len(bits) or len(np.unique(bits)) < 5:
            return None
        if bits.max() <= 11:
            self._say(f"is a status address and no error flag, so it was not used {_MEND}")
            return 0
        self._say(f"was taken as a CSAT3's whole word, with bits 0xF000 for bad samples {_MEND}")
        return _CSAT3_FLAG_BITS

    def _say(self, what: str) -> None:
        self._notes.assume(self._path, f"{self._name} {what}")
