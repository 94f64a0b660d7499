"""How many stops a survey needs when it follows the advice, and when it spaces them evenly.

Run: python -m benchmarks.survey_advice [SURVEYS]

All drive the same road round the same dairies. The advice is given in the wind before the stop,
which then changes. Even spacing knows beforehand how many stops it will make.
"""

import sys

import numpy as np

from infer.survey.advice import choose_place
from infer.survey.fit import fit_survey
from tests.support.surveys import FOUR_PONDS, Dairy, road

COUNTS = (8, 12, 20, 30)
PLACES = road(FOUR_PONDS, 170)
"""5 m apart."""


def advised(dairy):
    """The fit after each of ``COUNTS`` stops. No place is used twice."""
    free, done = np.ones(len(PLACES), bool), None
    for count in range(1, COUNTS[-1] + 1):
        choice = choose_place(dairy.view(PLACES[free]), dairy.sources, dairy.known_g_s, done=done)
        place = np.flatnonzero(free)[choice.place]
        free[place] = False
        dairy.stop(PLACES[place])
        equations = dairy.equations()
        done = equations, fit_survey(equations)
        if count in COUNTS:
            yield done[1]


def downwind_side(dairy, stops):
    """As a practised operator might: a fifth of the stops in clean air, the rest in the plumes."""
    in_plume = dairy.view(PLACES).seen.any(axis=1)
    for side, count in ((~in_plume, stops // 5), (in_plume, stops - stops // 5)):
        for share in (np.arange(count) + 0.5) / count:
            dairy.stop(PLACES[side][int(share * side.sum())])
    return dairy.equations()


def judged(fit, dairy):
    """The half-width and the error, as shares of the truth, and whether the limits hold it."""
    total, true_g_s = fit.total, dairy.rates_g_s.sum()
    if total.low is None:
        return np.inf, np.inf, False
    half_width = (total.high - total.low) / 2 / true_g_s
    return half_width, abs(total.value / true_g_s - 1), total.low <= true_g_s <= total.high


def main(count=100):
    results = {"advice": [], "evenly all round": [], "evenly on the downwind side": []}
    for seed in range(count):
        dairy = Dairy(FOUR_PONDS, seed)
        results["advice"].append([judged(fit, dairy) for fit in advised(dairy)])
        for name, plan in zip(list(results)[1:], (Dairy.circle, downwind_side), strict=True):
            fits = [fit_survey(plan(Dairy(FOUR_PONDS, seed), stops)) for stops in COUNTS]
            results[name].append([judged(fit, dairy) for fit in fits])
    for name, found in results.items():
        print(f"{name}: the total's median limits and error, and their coverage")
        for stops, (widths, errors, held) in zip(
            COUNTS, np.transpose(found, (1, 2, 0)), strict=True
        ):
            print(
                f"  {stops:2} stops: ±{np.median(widths):.1%}, {np.median(errors):.1%}, "
                f"{held.mean():.0%}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
