"""The flags of a survey: those of its fit, and those of its stops."""

import infer.survey.flags
from flux.flags import Flag

FLAGS = infer.survey.flags.FLAGS | {
    "no_stops": Flag("There is no usable stop yet.", True),
    "no_heading": Flag("It is not known which way the van, and so its mast, was facing.", True),
    "tower_unusable": Flag("The tower's wind does not fit this site's height, z0 or method.", True),
    "excluded": Flag("The operator has left this stop out.", True),
    "stop_left_out": Flag("Some stops are excluded or unusable, and the others were used.", False),
    "position_gaps": Flag("The station or its GPS was away for part of the stop.", False),
}
