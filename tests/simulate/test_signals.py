import numpy as np
import pytest
from scipy.signal import lfilter

from plumelib.simulate.signals import through_analyser


@pytest.mark.parametrize("response", [0.01, 0.7, 10, 5000])
@pytest.mark.parametrize("n", [1, 2, 1025])
def test_an_analyser_is_a_first_order_filter_that_starts_settled(response, n):
    air, keep = np.random.default_rng(n).normal(400, 5, n), np.exp(-1 / response)
    expected = lfilter([1 - keep], [1, -keep], air, zi=[keep * air[0]])[0]
    np.testing.assert_allclose(through_analyser(air, response=response), expected, rtol=1e-12)
