"""The flags that only a road's results can have. They also use some of ``infer.flags``."""

from flux.flags import Flag

FLAGS = {
    "calm": Flag("The wind is too light for the road's model: u* is under 0.05 m/s.", True),
    "upwind_of_road": Flag("The wind blows from the receptors towards the road.", True),
    "past_road_end": Flag("The air that reaches the receptors has mostly missed the road.", True),
    "wind_along_road": Flag("The wind runs nearly along the road; the model is rough.", True),
}
