"""Progress on standard error: a bar on a terminal, and otherwise a line now and then."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

log = logging.getLogger(__name__)

_LINE_EVERY_S = 15.0

_Item = TypeVar("_Item")


def counted(items: Sequence[_Item], what: str) -> Iterator[_Item]:
    """The items, while saying how many have been dealt with."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(items, what, console=Console(stderr=True), transient=True)
        return
    due = time.monotonic() + _LINE_EVERY_S
    for done, item in enumerate(items):
        if time.monotonic() >= due:
            log.info("%d of %d %s done", done, len(items), what)
            due = time.monotonic() + _LINE_EVERY_S
        yield item
