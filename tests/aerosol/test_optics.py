import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plumelib.aerosol import optics
from plumelib.errors import InputError
from plumelib.io.published import read_published

TABLE2 = read_published("lack2009", "table02").set_index(["group", "quantity"])["mean"]


@pytest.mark.parametrize("group", ["SSD", "MSD", "high sulfur", "low sulfur"])
def test_printed_absorption_gives_printed_black_carbon(group):
    printed = TABLE2[group]
    assert round(optics.black_carbon(printed["ef_abs532"]), 1) == printed["ef_bc"]


def test_soot_absorbs_less_in_the_red():
    assert optics.black_carbon(7.75 * 532 / 880, 880) == pytest.approx(1)
    with pytest.raises(InputError, match="mass_absorption_m2g"):
        optics.black_carbon(1, mass_absorption_m2g=0)


def test_printed_absorption_gives_nearly_the_printed_exponent():
    # The exponent of the means, where the paper prints the mean of the exponents.
    printed = TABLE2["all"]
    exponent = optics.angstrom_exponent(printed["ef_abs440"], printed["ef_abs670"], 440, 670)
    assert exponent == pytest.approx(printed["angstrom_abs440_670"], abs=0.07)


@given(st.floats(-1, 4), st.floats(0.01, 100))
def test_a_power_law_gives_its_exponent_in_either_order(exponent, scale):
    blue, red = scale * 355**-exponent, scale * 1064**-exponent
    assert optics.angstrom_exponent(blue, red, 355, 1064) == pytest.approx(exponent, abs=1e-9)
    assert optics.angstrom_exponent(red, blue, 1064, 355) == pytest.approx(exponent, abs=1e-9)


@pytest.mark.filterwarnings("error")
def test_values_that_are_not_positive_give_nan():
    assert np.isnan(optics.angstrom_exponent(-1, -2, 355, 532))
    assert np.isnan(optics.single_scattering_albedo(0, 1))
    assert optics.single_scattering_albedo(10, 4) == pytest.approx(0.6)


@given(st.floats(0, 1.5), st.floats(0.01, 1000))
def test_gamma_does_not_depend_on_the_unit_of_extinction(gamma, scale):
    rh = np.array([25, 75, 85])
    value, _ = optics.humidity_exponent(scale * (100.0 - rh) ** -gamma, rh)
    assert value == pytest.approx(gamma, abs=1e-9)


def test_gamma_is_the_least_squares_slope():
    rh, extinction = np.array([25, 75, 85]), np.array([10, 14, 25])
    slope = np.polyfit(2 - np.log10(100 - rh), np.log10(extinction), 1)[0]
    assert optics.humidity_exponent(extinction, rh)[0] == pytest.approx(slope)


@pytest.mark.filterwarnings("error")
def test_gamma_needs_two_humidities():
    rows = [[10, np.nan, 50], [10, -1, np.nan], [np.nan] * 3]
    value, sd = optics.humidity_exponent(rows, [25, 75, 85], 1.0)
    assert value == pytest.approx([1, np.nan, np.nan], nan_ok=True)
    assert sd[0] == pytest.approx(np.hypot(0.1, 0.02) / np.log(5))
    with pytest.raises(InputError, match="below 100"):
        optics.humidity_exponent([1, 2], [25, 100])


@pytest.mark.parametrize("transmission", [1.0, 0.7, 0.5])
def test_the_psap_follows_the_combined_form_of_bond_and_ogren(transmission):
    found = optics.psap_absorption(10.0, 530, transmission=transmission)
    assert found == pytest.approx(10 / (1.5557 * transmission + 1.0227), rel=3e-4)


def test_the_psap_takes_scattering_or_extinction():
    given = {"spot_ratio": 1.1, "flow_ratio": 0.9}
    found = optics.psap_absorption(20.0, 660, scattering=100.0, **given)
    assert found == pytest.approx(20 * 0.6941 * 1.1 / 0.9 - 2.2, rel=1e-3)
    assert optics.psap_absorption(20.0, 660, extinction=100 + found, **given) == pytest.approx(
        found
    )


@pytest.mark.parametrize("wrong", [{"transmission": np.array([1, 70])}, {"flow_ratio": 0}])
def test_the_psap_refuses_what_cannot_be(wrong):
    with pytest.raises(InputError, match="PSAP"):
        optics.psap_absorption(1.0, 530, **wrong)
