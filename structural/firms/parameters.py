"""The parameters of the two firm models, with their presets and their checks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fiscalunion.errors import (
    InputError,
    check_between,
    check_count,
    check_within,
    replace_known,
    unknown_name,
)

MAX_STATES = 400_000
_HUGE = 1e12

_PRINTED: dict[str, Any] = {
    "mu_z": 2.35,
    "rho_z": 0.78,
    "sigma_z": 0.33,
    "cost_mean": 17.86,
    "cost_sd": 58.53,
    "zeta_0": 828.17,
    "zeta_1": 920.35,
    "entry_cost": 101.54,
    "k_min": 0.001,
    "k_max": 1.0,
    "k_steps": 7,
}
_REPAIRS = {"zeta_0": 0.039, "zeta_1": 0.0245, "k_min": 0.01, "k_max": 1e5, "k_steps": 4}
PRESETS = {"estimated": {}, "printed": _PRINTED, "repaired": _PRINTED | _REPAIRS}


@dataclass(frozen=True, kw_only=True)
class DynamismParameters:
    """The model of plants' entry, exit and investment. A period is a year.

    The defaults are the preset `estimated`, which `estimate_dynamism` fitted to West Germany.

    Attributes
    ----------
    beta, delta, chi
        The discount factor, depreciation, and the chance of closing whatever the plant does.
    alpha, nu, theta
        The elasticities of output to capital and to labour, and that of substitution between
        raw, experienced and schooled labour.
    mu_z, rho_z, sigma_z
        The mean and persistence of log productivity, and the standard deviation of its shock.
    cost_mean, cost_sd
        The mean and standard deviation of the lognormal operating cost, in goods.
    zeta_0, zeta_1
        The fixed and the quadratic cost of investing, per unit of capital.
    entry_cost, zeta_e, xi
        The cost of entering, the scale of an entrant's cost of installing capital, and the
        Pareto shape of its productivity.
    growth, share_e, share_s
        The workforce's yearly growth, and its experienced and schooled shares, as fractions.
    premium_e, premium_s
        Their wages over that of raw labour.
    slope_e, slope_s
        The elasticity of each type per raw worker to a plant's size. These are assumptions.
    overlap
        Whether everyone supplies raw labour and some add a skill. Otherwise types are exclusive.
    mean_size
        If given, heads are rescaled so that the baseline has this mean size.
    n_z, n_entry, k_min, k_max, k_steps
        Points for incumbents' and entrants' productivity, the ends of the grid of capital, and
        its steps in one year's depreciation.
    """

    beta: float = 0.96
    alpha: float = 0.2075
    nu: float = 0.5565
    delta: float = 0.09
    chi: float = 0.01
    theta: float = 1.6
    mu_z: float = -1.9186
    rho_z: float = 0.96038
    sigma_z: float = 0.1537
    cost_mean: float = 0.2284
    cost_sd: float = 0.8498
    zeta_0: float = 0.8594
    zeta_1: float = 4.144
    entry_cost: float = 1.2508
    zeta_e: float = 0.23
    xi: float = 0.85
    growth: float = 0.0064
    share_e: float = 0.30
    share_s: float = 0.15
    premium_e: float = 1.20
    premium_s: float = 1.42
    slope_e: float = 0.1
    slope_s: float = 0.1
    overlap: bool = False
    mean_size: float | None = None
    n_z: int = 19
    n_entry: int = 501
    k_min: float = 0.001
    k_max: float = 1e4
    k_steps: int = 4

    def __post_init__(self) -> None:
        for name in ("beta", "alpha", "nu", "delta", "share_e", "share_s"):
            check_between(name, getattr(self, name), 0, 1)
        for name in ("entry_cost", "premium_e", "premium_s", "k_min"):
            check_between(name, getattr(self, name), 0, _HUGE)
        for name in ("cost_mean", "cost_sd", "zeta_0", "zeta_1", "zeta_e"):
            check_within(name, getattr(self, name), 0, _HUGE)
        for name, most in {"slope_e": 2, "slope_s": 2, "mu_z": 20, "xi": 50}.items():
            check_within(name, getattr(self, name), -most, most)
        check_within("chi", self.chi, 0, 0.99)
        check_between("theta", self.theta, 0, 100)
        check_between("rho_z", self.rho_z, -1, 1)
        check_between("sigma_z", self.sigma_z, 0, 2)
        check_between("k_max", self.k_max, self.k_min, _HUGE)
        check_between("growth, a fraction a year,", self.growth, -1, 1 / self.beta - 1)
        check_count("n_z", self.n_z, 2, 201)
        check_count("n_entry", self.n_entry, 2, 2001)
        check_count("k_steps", self.k_steps, 1, 100)
        if self.mean_size is not None:
            check_between("mean_size", self.mean_size, 0, _HUGE)
        if not isinstance(self.overlap, bool):
            raise InputError(f"overlap must be true or false, not {self.overlap!r}.")
        if self.growth <= -self.chi:
            raise InputError(
                f"With growth = {self.growth:g}, the workforce shrinks as fast as plants close by "
                f"chance (chi = {self.chi:g}) or faster, so old plants would pile up. Raise either."
            )
        if abs(self.theta - 1) < 0.02:
            raise InputError("Labour's aggregate has no limit at theta = 1. Keep 0.02 from it.")
        if self.alpha + self.nu >= 1:
            raise InputError("alpha + nu must be below 1, or a plant would grow without bound.")
        if not self.overlap and self.share_e + self.share_s >= 1:
            raise InputError(
                "share_e + share_s must be below 1, so that some labour is raw. If a worker may "
                "be both experienced and schooled, set overlap to true."
            )
        if (states := max(self.n_z, 19) * self.n_k) > MAX_STATES:
            raise InputError(
                f"The grid would have {states:,} states, and the limit is {MAX_STATES:,}. Lower "
                "n_z or k_steps, or bring k_min and k_max closer."
            )

    @property
    def n_k(self) -> int:
        """The number of points on the grid of capital."""
        years = math.log(self.k_max / self.k_min) / -math.log1p(-self.delta)
        return math.ceil(years * self.k_steps) + 1

    @classmethod
    def preset(cls, name: str) -> DynamismParameters:
        """Return `estimated`, the thesis's `printed` values, or those `repaired` to invest."""
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
        return cls(**PRESETS[name])

    def replace(self, **changes: Any) -> DynamismParameters:
        """Return a copy with some parameters changed."""
        return replace_known(self, changes, "parameter")


@dataclass(frozen=True, kw_only=True)
class GrowthParameters:
    """The model of growth with customer bases, at the thesis's values. A period is a year.

    Attributes
    ----------
    beta, nu, eta
        The discount factor, the disutility of work, and the price elasticity of demand.
    alpha0, alpha_small, alpha_large
        The level of demand, and its elasticity to the customer base in small and large types.
    delta, b_entry
        The share of customers lost each year, and an entrant's base.
    cost_location, cost_scale
        Of the logistic operating cost, in units of labour. A scale of 0 makes it certain.
    psi, gamma
        A chance x of innovating takes x^psi / gamma researchers. A gamma of 0 rules it out.
    entry_shares
        Of small, large, small with R&D and large with R&D, as fractions that sum to 1.
    step, diffusion
        An innovation's gain in productivity, and the chance of one without research.
    q_min, q_max, max_age
        The bounds on productivity relative to its mean, and the last age counted. The cap and
        the last age move the answer: they are assumptions, and not matters of accuracy.
    rho, rd_subsidy
        The chance of closing whatever the firm does, and the share of research that is paid for.
    discount_power
        The discount factor is divided by (1 + growth) to this power. Log utility implies 0.
    wage, entry_cost
        The baseline holds the wage and reports the entry cost that supports it. If an entry
        cost is given, the wage adjusts to it.
    b_small, b_large
        The frozen customer bases. By default, the baseline's means.
    n_q, n_b
        Points on the grids of productivity and of the customer base.
    """

    beta: float = 0.97
    nu: float = 1.0
    eta: float = 4.0
    alpha0: float = 14.13
    alpha_small: float = 0.15
    alpha_large: float = 0.54
    delta: float = 0.2
    b_entry: float = 1.0
    cost_location: float = 1.90
    cost_scale: float = 15.32
    psi: float = 2.0
    gamma: float = 0.10
    entry_shares: Sequence[float] = (0.445, 0.0005, 0.55, 0.0045)
    step: float = 0.063
    diffusion: float = 0.0955
    q_min: float = 0.475
    q_max: float = 1.425
    max_age: int = 60
    rho: float = 0.0
    rd_subsidy: float = 0.0
    discount_power: float = 0.0
    wage: float = 1.0
    entry_cost: float | None = None
    b_small: float | None = None
    b_large: float | None = None
    n_q: int = 221
    n_b: int = 60

    def __post_init__(self) -> None:
        for name in ("beta", "delta", "q_min"):
            check_between(name, getattr(self, name), 0, 1)
        for name in ("eta", "psi", "q_max"):
            check_between(name, getattr(self, name), 1, 100)
        for name in ("nu", "alpha0", "b_entry", "wage"):
            check_between(name, getattr(self, name), 0, _HUGE)
        for name in ("entry_cost", "b_small", "b_large"):
            if getattr(self, name) is not None:
                check_between(name, getattr(self, name), 0, _HUGE)
        for name in ("alpha_small", "alpha_large", "rho"):
            check_within(name, getattr(self, name), 0, 0.95)
        for name in ("step", "diffusion", "discount_power"):
            check_within(name, getattr(self, name), 0, 1)
        for name in ("cost_scale", "gamma"):
            check_within(name, getattr(self, name), 0, _HUGE)
        check_within("cost_location", self.cost_location, -_HUGE, _HUGE)
        check_between("rd_subsidy, a fraction,", self.rd_subsidy, -10, 1)
        check_count("max_age", self.max_age, 1, 1000)
        check_count("n_q", self.n_q, 11, 2001)
        check_count("n_b", self.n_b, 10, 500)
        if 4 * self.n_q * self.n_b > MAX_STATES:
            raise InputError(f"n_q times n_b may be at most {MAX_STATES // 4:,}. Lower either.")
        shares = self.entry_shares
        if not isinstance(shares, list | tuple) or len(shares) != 4:
            raise InputError(
                "entry_shares must list four fractions: small, large, small with R&D, and large "
                f"with R&D. It is {shares!r}."
            )
        for share in shares:
            check_within("Each of entry_shares", share, 0, 1)
        if abs(sum(shares) - 1) > 1e-6:
            raise InputError(f"entry_shares must sum to 1, not {sum(shares):g}.")
        object.__setattr__(self, "entry_shares", tuple(shares))

    def replace(self, **changes: Any) -> GrowthParameters:
        """Return a copy with some parameters changed."""
        return replace_known(self, changes, "parameter")
