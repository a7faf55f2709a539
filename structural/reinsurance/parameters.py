"""The parameters of the reinsurance model."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

import numpy as np

from fiscalunion.errors import InputError, check_between, replace_known
from fiscalunion.numerics import Array

SCHEME = ("phi1", "phi2", "phi3", "phi4", "rule_n", "rule_w", "tau_F")
INSTRUMENTS = ("b", "tau_xi", "tau_v")

_OPEN_RANGES = {
    **dict.fromkeys(("beta", "gamma", "eta", "delta", "u_ref"), (0, 1)),
    **dict.fromkeys(("psi_s", "kappa", "chi", "psi_eps"), (0, math.inf)),
    "rho": (-1, 1),
}


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A member state and its federal scheme. The defaults are the euro area in autarky.

    A period is a month, and money is in units of one worker's monthly output.

    Attributes
    ----------
    beta
        Monthly discount factor.
    psi_s, h
        Dispersion of the cost of search, and the utility of leisure.
    kappa, gamma, chi
        Cost of a vacancy, and the elasticity and efficiency of matching.
    eta, gamma_w
        Firms' bargaining power, and its response to productivity, which makes wages rigid.
    mu, psi_eps
        Mean and dispersion of the cost of keeping a match.
    rho, sigma
        Persistence of log productivity, and the standard deviation of its shock.
    b, tau_xi, tau_v
        The member state's instruments: benefits, the layoff tax and the hiring subsidy.
    phi1, phi2, phi3, phi4, tau_F
        The federal payout's coefficients on powers of the unemployment gap, and the contribution.
    indexed, delta, u_ref
        The gap is measured from past unemployment, averaged with weight `delta`, if `indexed`,
        and otherwise from `u_ref`.
    rule_n, rule_w
        Further net transfers for each unit of log employment and log wage above the steady state.
    b_follows_wage
        From 0, where benefits are fixed in goods, to 1, where they move in proportion to the wage.
    """

    beta: float = 0.996
    psi_s: float = 0.0383
    kappa: float = 0.859873
    gamma: float = 0.3
    chi: float = 0.120735
    eta: float = 0.3
    gamma_w: float = 13.33
    mu: float = 0.28246
    psi_eps: float = 1.74
    rho: float = 0.9778
    sigma: float = 0.00506
    h: float = 0.513564
    delta: float = 1 - 1 / 120
    b: float = 0.378907
    tau_xi: float = 6.396088
    tau_v: float = 0.795952
    phi1: float = 0.0
    phi2: float = 0.0
    phi3: float = 0.0
    phi4: float = 0.0
    tau_F: float = 0.0
    indexed: bool = True
    u_ref: float = 0.090682
    rule_n: float = 0.0
    rule_w: float = 0.0
    b_follows_wage: float = 0.0

    def __post_init__(self) -> None:
        for name, value in self.to_dict().items():
            if type(value) is not float or not math.isfinite(value):
                flag = isinstance(value, bool) and name != "indexed"
                if flag or not isinstance(value, numbers.Real) or not math.isfinite(value):
                    raise InputError(f"{name} must be a finite number, not {value!r}.")
                object.__setattr__(self, name, float(value))
        for name, (above, below) in _OPEN_RANGES.items():
            if not above < getattr(self, name) < below:
                check_between(name, getattr(self, name), above, below)
        for name in ("sigma", "b"):
            if getattr(self, name) < 0:
                raise InputError(f"{name} must be zero or more, not {getattr(self, name)!r}.")
        if self.tau_v >= 1:
            raise InputError(f"tau_v must be below 1, where vacancies are free, not {self.tau_v}.")
        if not 0 <= self.b_follows_wage <= 1:
            raise InputError(f"b_follows_wage must be from 0 to 1, not {self.b_follows_wage!r}.")
        if self.indexed not in (0, 1):
            raise InputError(f"indexed must be 1 or 0, not {self.indexed!r}.")
        object.__setattr__(self, "indexed", bool(self.indexed))

    def replace(self, /, **changes: float) -> Parameters:
        """Return a copy with some values changed.

        Parameters
        ----------
        **changes
            New values, by name. An unknown name or a value out of range is refused.
        """
        return replace_known(self, changes, "parameter")

    def autarky(self) -> Parameters:
        """Return a copy without any federal transfer or contribution."""
        return self.replace(**dict.fromkeys(SCHEME, 0.0))

    def payout(self, gap: Array) -> Array:
        """Return net transfers at these unemployment gaps, apart from `rule_n` and `rule_w`.

        Parameters
        ----------
        gap
            Unemployment less its reference, as a share of the population: 0.01 is one point.

        Returns
        -------
        numpy.ndarray
            Monthly transfers per head, in units of one worker's output.
        """
        coefficients = [self.phi4, self.phi3, self.phi2, self.phi1, -self.tau_F]
        return np.asarray(np.polyval(coefficients, gap), dtype=float)

    def to_dict(self) -> dict[str, float]:
        """Return the values by name, as `solve` takes them."""
        return dict(vars(self))
