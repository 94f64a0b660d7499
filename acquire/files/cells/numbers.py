"""Numbers as loggers, programs and people in any country write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING_TEXTS = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "null", "none", "no data", "<na>", "nat"}
    | {"-", "--", "---", "–", "—", "#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!"}
)
MISSING_NUMBERS = (-9999.0, -9999.9, -9999.99, -99999.0, -6999.0)
"""Stand-ins for a missing value in any column. Loggers have more, which a table may mean."""

_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_MINUS_SIGNS = str.maketrans("−–", "--")


def is_number(text: str) -> bool:
    """Whether the text is a number in some spelling."""
    text = _tidy(text)
    return any(form.fullmatch(text) for form in (_PLAIN, _GROUPED, _INFINITY))


def is_missing(text: str) -> bool:
    """Whether the text is empty, or says that there is no value."""
    return text.strip().lower() in MISSING_TEXTS


def decimal_marks(cells: Iterable[str]) -> str:
    """The decimal marks that the cells prove to be in use. ``0,25`` is proof; ``1,250`` is not."""
    tidy = (_tidy(cell) for cell in cells if "," in cell or "." in cell)
    proofs = "".join(
        text for text in tidy if _PLAIN.fullmatch(text) and not _EITHER_WAY.fullmatch(text)
    )
    return "".join(mark for mark in ".," if mark in proofs)


def parse_number(text: str, marks: str = ".") -> float:
    """The number in a cell, or NaN if it is missing.

    Args:
        text: the cell.
        marks: the file's `decimal_marks`. They decide what ``1,250`` and ``1.250`` mean.

    Raises:
        ValueError: it is not a number, or could be two different ones.
    """
    tidy = _tidy(text)
    if tidy in MISSING_TEXTS:
        return math.nan
    if _INFINITY.fullmatch(tidy):
        return -math.inf if tidy.startswith("-") else math.inf
    if _EITHER_WAY.fullmatch(tidy) and tidy[-4] != (marks or "."):
        whole, decimal = tidy[:-4] + tidy[-3:], tidy.replace(",", ".") + "0"
        raise ValueError(f"{text!r} could be {whole} or {decimal}; write it as one of those")
    if not _PLAIN.fullmatch(tidy):
        if not (grouped := _GROUPED.fullmatch(tidy)):
            raise ValueError(f"{shortened(text)} is not a number; write one, or leave it empty")
        tidy = tidy.replace(grouped[1], "")
    number = float(tidy.replace(",", ".").replace("d", "e"))
    return math.nan if number in MISSING_NUMBERS else number


def shortened(text: str) -> str:
    """A cell in quotes, fit for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _tidy(text: str) -> str:
    if not text.isascii() and not re.search("[²³¹⁰-⁹]", text):  # 10² must not become 102
        text = unicodedata.normalize("NFKC", text).translate(_MINUS_SIGNS)
    return text.strip().lower()
