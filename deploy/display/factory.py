"""Gives a station its display, and loads none of it for a rebuild or where it is switched off."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from deploy.pipeline.attachment import Attachment, Context


def display(context: "Context") -> "Attachment | None":
    if context.station is None or not context.site.display.enabled:
        return None
    from deploy.display.attachment import Display

    return Display(context.station, context.inference)
