"""The seam for whatever else follows a station's samples, such as a survey or a display."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from deploy.display.factory import display
from deploy.inference.engine import Inference
from deploy.pipeline.replay import Place
from deploy.pipeline.stream import Update
from deploy.site.site import Site
from deploy.store.live import LiveStore
from deploy.store.sets import ResultSet
from deploy.survey.factory import make_survey

if TYPE_CHECKING:
    from deploy.station.station import Station


@dataclass(frozen=True)
class Context:
    """What an attachment may use, from any thread.

    Attributes:
        store: results added to a station's are published too. One that it has is left out.
        inference: the site's model, shared with the periods.
        station: None in a rebuild.
    """

    site: Site
    store: LiveStore | ResultSet
    inference: Inference
    station: "Station | None" = None


class Attachment:
    """Override what is needed.

    A station calls ``start`` as it starts, and an ``InputError`` from it stops the station. It
    calls ``feed`` in a thread that the attachment has to itself, so that being slow or raising
    harms nothing else. A rebuild calls the same methods in its own thread.

    Attributes:
        warning: shown in the station's health for as long as it is set.
    """

    name = "attachment"
    warning: str | None = None

    def start(self) -> None:
        """Open whatever is needed, without waiting."""

    def resume_from(self) -> Place | None:
        """After ``start``: from where a restart is to replay the archive to this attachment.

        It may be fed from earlier than that. With None it is fed only what is new.
        """
        return None

    def feed(self, update: Update) -> None:
        """Live, about five times a second; in a replay, many minutes at a time."""

    def stop(self) -> None:
        """Close what ``start`` opened."""


Factory = Callable[[Context], Attachment | None]
"""Gives None if the site, or a rebuild, has no use for it. It imports what is heavy only then."""

FACTORIES: tuple[Factory, ...] = (make_survey, display)


def attachments(context: Context, factories: Sequence[Factory] = FACTORIES) -> list[Attachment]:
    return [attachment for factory in factories if (attachment := factory(context))]
