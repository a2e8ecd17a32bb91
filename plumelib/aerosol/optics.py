"""What absorption and extinction say about the particles.

Equation numbers are those of Lack et al. (2009), doi:10.1029/2008JD011300. Given emission factors
[m²/kg] in place of coefficients, the results describe the exhaust alone: background and dilution
are gone. Arguments may be numbers or arrays.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from plumelib.errors import InputError

MASS_ABSORPTION_M2G = 7.75  # of fresh soot; Lack et al., Sect. 2.3, after Bond and Bergstrom (2006)
MASS_ABSORPTION_NM = 532.0  # the wavelength at which that holds


def black_carbon(
    absorption: Any,
    wavelength_nm: float = MASS_ABSORPTION_NM,
    *,
    mass_absorption_m2g: float = MASS_ABSORPTION_M2G,
) -> Any:
    """Black carbon [g/kg from m²/kg, or µg/m³ from Mm⁻¹] that gives this `absorption`.

    BC = absorption / MAC. `mass_absorption_m2g` is the MAC at 532 nm, and it is taken to vary as
    1/λ, as Sect. 3.3 finds for ship exhaust.
    """
    if not mass_absorption_m2g > 0:
        raise InputError(f"mass_absorption_m2g is {mass_absorption_m2g}. Give a value above 0.")
    return absorption * wavelength_nm / MASS_ABSORPTION_NM / mass_absorption_m2g


def psap_absorption(
    reading: Any,
    wavelength_nm: float,
    *,
    scattering: Any = 0.0,
    extinction: Any = None,
    transmission: Any = None,
    spot_ratio: float = 1.0,
    flow_ratio: float = 1.0,
) -> Any:
    """Absorption, in the unit of `reading`, from a particle soot absorption photometer (PSAP).

    absorption = 0.694 × `spot_ratio` / `flow_ratio` × reading − s × scattering (Sect. 2.2.2.3).
    The ratios are the true spot area and flow over those that the instrument assumes. 0.694 is the
    calibration of Bond et al. (1999) as amended by Ogren (2010), and s is that of Virkkula (2010).
    Scattering may be given as `extinction`, less the absorption sought. The instrument allows for
    the filter's loading itself: give the `transmission` (0 to 1) only for a reading that does not.
    """
    if not (spot_ratio > 0 and flow_ratio > 0):
        raise InputError("the PSAP's spot_ratio and flow_ratio must be above 0, and are near 1.")
    if transmission is not None:
        if np.any((transmission <= 0) | (transmission > 1.05)):
            raise InputError("the PSAP's transmission is a fraction, 1 for a clean filter.")
        reading = reading / (1.0796 * transmission + 0.71)
    apparent = 0.97 * 0.873 / 1.22 * spot_ratio / flow_ratio * reading
    s = np.interp(wavelength_nm, [467, 530, 660], [0.015, 0.017, 0.022])
    if extinction is None:
        return apparent - s * scattering
    return (apparent - s * extinction) / (1 - s)


def angstrom_exponent(first: Any, second: Any, first_nm: float, second_nm: float) -> Any:
    """Å = −ln(first / second) / ln(λ₁ / λ₂) (Eq. 4); NaN unless both values are positive."""
    return (_log(second) - _log(first)) / np.log(first_nm / second_nm)


def single_scattering_albedo(extinction: Any, absorption: Any) -> Any:
    """ω = (extinction − absorption) / extinction (Eq. 5); NaN unless extinction is positive.

    Noise can take it outside 0 to 1. It is not clipped, as that would bias an average.
    """
    return 1 - absorption / np.where(extinction > 0, extinction, np.nan)


def humidity_exponent(
    extinction: Any, rh_pct: Sequence[float], extinction_sd: Any = np.nan
) -> tuple[Any, Any]:
    """γ in extinction ∝ (100 − RH)^−γ, and its standard deviation.

    γ is the least-squares slope of log extinction against 2 − log(100 − RH), as Sect. 2.4 says in
    words. Eq. 6 prints the quotient of the two, which would depend on the unit of extinction.
    The last axis of `extinction` runs over `rh_pct`. Channels that are missing or not positive
    are left out, and γ is NaN unless two humidities remain.
    """
    rh = np.asarray(rh_pct, dtype=float)
    if not ((rh >= 0) & (rh < 100)).all():
        raise InputError(f"relative humidities {list(rh_pct)} must be from 0 to below 100 %.")
    values = np.asarray(extinction, dtype=float)
    used = values > 0
    x = -np.log(100 - rh)
    with np.errstate(divide="ignore", invalid="ignore"):
        centred = used * (x - (used * x).sum(-1, keepdims=True) / used.sum(-1, keepdims=True))
        spread = (centred**2).sum(-1, keepdims=True)
        weights = centred / np.where(spread > 1e-12, spread, np.nan)
        errors = weights * np.where(used, extinction_sd / values, 0)
    return (weights * np.where(used, _log(values), 0)).sum(-1), np.sqrt((errors**2).sum(-1))


def _log(values: Any) -> Any:
    return np.log(np.where(values > 0, values, np.nan))
