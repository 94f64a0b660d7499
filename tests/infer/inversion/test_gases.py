import pytest

from infer import Gas
from infer.gases import to_ppm


@pytest.mark.parametrize(
    ("name", "mg_m3"), [("CH4", 0.656), ("ammonia", 0.697), ("co2", 1.80), ("SO2", 2.62)]
)
def test_one_ppm_has_the_mass_that_occupational_tables_give_at_25_celsius(name, mg_m3):
    assert Gas.named(name).g_m3_per_ppm(25, 1013.25) * 1000 == pytest.approx(mg_m3, rel=2e-3)


def test_a_mole_fills_22_414_litres_at_standard_conditions():
    assert Gas("any", 22.414).g_m3_per_ppm(0, 1013.25) == pytest.approx(1e-3, rel=1e-5)


def test_every_unit_of_one_concentration_gives_the_same_ppm():
    forms = {"ppm": 2, "ppb": 2000, "g_m3": 1.4e-3, "mg_m3": 1.4, "ug_m3": 1400}
    assert [to_ppm(value, unit, 7e-4) for unit, value in forms.items()] == pytest.approx([2] * 5)


@pytest.mark.parametrize(("temp", "pressure"), [(288.15, 1000), (15, 101.3), (15, 101325)])
def test_air_in_other_units_is_refused(temp, pressure):
    with pytest.raises(ValueError, match="give it in"):
        Gas.named("CH4").g_m3_per_ppm(temp, pressure)


def test_an_unknown_gas_asks_for_its_molar_mass():
    with pytest.raises(ValueError, match="molar_mass_g_mol"):
        Gas.named("benzene")
