"""The bottom-up estimate of a dairy lagoon's methane, to set beside a measured rate."""

VOLATILE_SOLIDS_KG_YR = 2833.0
CONVERSION_FACTOR = 0.748
CAPACITY_M3_KG = 0.24
METHANE_KG_M3 = 0.662
DAYS_PER_YEAR = 365


def lagoon_methane_kg_d(
    cows: float,
    lagoon_fraction: float,
    *,
    volatile_solids_kg_yr: float = VOLATILE_SOLIDS_KG_YR,
    conversion_factor: float = CONVERSION_FACTOR,
    capacity_m3_kg: float = CAPACITY_M3_KG,
) -> float:
    """The year's mean emission (Thiruvenkatachari 2023, eq. 2.9), with that thesis's defaults.

    Args:
        cows: the size of the herd.
        lagoon_fraction: the share of its manure that reaches the lagoon.
        volatile_solids_kg_yr: what one cow produces.
        conversion_factor: the share of the capacity that the lagoon realises.
        capacity_m3_kg: the most methane that a kilogram of volatile solids can give.
    """
    solids_kg_yr = lagoon_fraction * cows * volatile_solids_kg_yr
    return solids_kg_yr * conversion_factor * capacity_m3_kg * METHANE_KG_M3 / DAYS_PER_YEAR
