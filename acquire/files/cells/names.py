"""Column names, compared without regard to case, spacing or punctuation."""

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"))


def trimmed(cell: str) -> str:
    """The cell without the blanks and invisible characters that copying and pasting adds."""
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def plain_name(name: str) -> str:
    """``"Ustar (m/s)"`` gives ``"ustar_m_s"``, and ``"u*"`` gives ``"ustar"``."""
    name = unicodedata.normalize("NFKC", trimmed(name)).casefold().replace("*", "star")
    return re.sub(r"[\W_]+", "_", name).strip("_")
