"""Attaches a survey to a site that has a moving inlet. A fixed station loads no more of it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from deploy.pipeline.attachment import Attachment, Context


def make_survey(context: "Context") -> "Attachment | None":
    if not any(sensor.gps and sensor.instrument for sensor in context.site.sensors):
        return None
    from deploy.survey.live.attachment import LiveSurvey, RebuiltSurvey

    return LiveSurvey(context) if context.station else RebuiltSurvey(context)
