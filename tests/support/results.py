"""Results to put in a store."""

from deploy.store.result import Result

START = 1_780_315_200  # 2026-06-01T12:00:00Z


def period(index):
    """The three results of the quarter hour that ends ``index`` quarters after ``START``."""
    time, good = START + 900 * index, {"valid": True, "flags": ""}
    return [
        Result("turbulence", "", time, {"ustar_m_s": 0.3, "obukhov_m": -25.0, **good}),
        Result("concentration", "east-path", time, {"conc_ppm": 2.5, **good}),
        Result("emission", "lagoon", time, {"q_g_s": index / 8, **good}),
    ]


def periods(first, count):
    return [result for index in range(first, first + count) for result in period(index)]
