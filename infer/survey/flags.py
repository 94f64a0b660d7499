"""The flags that only a survey's fit can have. It also uses some of ``infer.flags``."""

from flux.flags import Flag

FLAGS = {
    "unseen": Flag("No stop has been downwind of this source.", True),
    "few_stops": Flag("There are too few stops to check the fit; make more.", True),
    "poor_fit": Flag("The model explains under half of the differences between stops.", True),
    "total_incomplete": Flag("The total leaves out a source that no stop has seen.", True),
    "background_differs": Flag("The stops contradict the background that was given.", True),
    "background_drifts": Flag("The background moved between stops, enough to change Q.", True),
}
