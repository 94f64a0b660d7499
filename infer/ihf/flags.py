"""The flags that only a mast's results can have. They also use some of ``infer.flags``."""

from flux.flags import Flag

FLAGS = {
    "too_few_heights": Flag("Fewer than three heights have a concentration.", True),
    "plume_above_mast": Flag("Over 20 % of the flux passes above the top sampler.", True),
    "plume_below_mast": Flag("Over 40 % of the flux passes below the lowest sampler.", True),
    "wind_along_strip": Flag("The wind is over 60° from straight across the strip.", True),
    "far_from_zinst": Flag("At this height, stability may change Q by over 20 %.", True),
    "cups_disagree": Flag("A cup reads under 80 % of one below it.", True),
    "stability_assumed": Flag("No Obukhov length was given; the correction is neutral's.", False),
}
