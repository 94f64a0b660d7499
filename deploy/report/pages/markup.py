"""HTML in which text stays text: every string is escaped unless it is `Html` already."""

import base64
import math
from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Finished markup."""


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """An element. Write ``class_`` for ``class``."""
    listed = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    if name in ("img", "meta"):
        return Html(f"<{name}{listed}>")
    return Html(f"<{name}{listed}>{joined(children)}</{name}>")


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], class_: str) -> Html:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=class_), class_="scrolls")


def image(svg: bytes, description: str) -> Html:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return tag("img", src=source, alt=description)


def number(value: float, like: float | None = None) -> str:
    """To three significant digits; or to as many decimals as those give ``like``."""
    size = abs(like or value)
    if 0 < size < 1e-4:
        return f"{value:.2e}".replace("-", "−")
    decimals = 2 - math.floor(math.log10(size)) if size else 0
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}".replace("-", "−")


def percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.095 or not share else 1}f}\u00a0%"
