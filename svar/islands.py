"""The island models of Beraja (2016, sections 3 and 4): fiscal unions whose truth is known.

An island's employment, wage and assets, x = (n, w, b), are logs less the union's. They obey an
Euler equation, a labour market equation and a budget, driven by a discount-rate, a productivity
and a wealth process. The matrices are those of `svar.rational_expectations`, less the transfer
rule s = ϑn n + ϑw w + ϑb b_, which `IslandModel.solve` adds to the budget.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fiscalunion.errors import InputError, check_between
from fiscalunion.numerics import Array
from svar.budget import Budget
from svar.rational_expectations import LinearSolution, as_matrix, solve


@dataclass(frozen=True, kw_only=True)
class IslandParameters:
    """Preferences, technology and shocks of an island. The paper's symbols are in brackets.

    Attributes
    ----------
    labour_share, intermediate_share
        Output elasticities (α, β), which sum to less than one.
    frisch, risk_aversion
        The elasticity of labour supply (φ), and the curvature of utility (σ).
    wage_flexibility
        The share of the gap to the frictionless wage that is closed each year (λ).
    durability
        The weight of last year's employment in this year's utility (ν).
    discount_feedback
        The discount rate's response to current and lagged employment (Φ0, Φ1), which keeps
        assets stationary.
    imports, assets, endowment
        Intermediate inputs, assets and the tradable endowment, each over transfers.
    interest
        The yearly return on assets, as a fraction.
    persistence, shock_sd
        N, and the diagonal of Sigma, for the discount-rate, productivity and wealth processes.
    """

    labour_share: float = 0.6
    intermediate_share: float = 0.25
    frisch: float = 2.0
    risk_aversion: float = 1.0
    wage_flexibility: float = 0.5
    durability: float = 0.15
    discount_feedback: tuple[float, float] = (-0.8, 0.0)
    imports: float = 2.0
    assets: float = 10.0
    endowment: float = 1.0
    interest: float = 0.04
    persistence: ArrayLike = ((0.7, 0.05, 0.02), (0.0, 0.5, 0.1), (0.0, 0.08, 0.6))
    shock_sd: tuple[float, float, float] = (0.015, 0.003, 0.04)

    def __post_init__(self) -> None:
        check_between("labour_share", self.labour_share, 0, 1)
        check_between("intermediate_share", self.intermediate_share, 0, 1 - self.labour_share)
        for name in ("frisch", "risk_aversion", "wage_flexibility", "imports", "assets"):
            check_between(name, getattr(self, name), 0)
        if self.wage_flexibility > 1:
            raise InputError(f"wage_flexibility is 1 at most, not {self.wage_flexibility}.")


@dataclass(frozen=True, eq=False)
class IslandModel:
    """An island's equations without transfers, and the rule (ϑn, ϑw, ϑb) that is in force.

    Attributes
    ----------
    F, G, H, L, M, N, Sigma
        The 3 × 3 matrices of `svar.solve`. Rows are the Euler equation, the labour market and
        the budget.
    rule
        Elasticities of net transfers to n, w and last year's b.

    Examples
    --------
    >>> from svar import IslandModel, IslandParameters
    >>> model = IslandModel.from_parameters(IslandParameters(wage_flexibility=0.3))
    >>> model.solve().P.shape
    (3, 3)

    References
    ----------
    Beraja, M. (2016). A Semi-Structural Methodology for Policy Counterfactuals and an
    Application to Fiscal Unions, sections 3 and 4.
    """

    F: Array
    G: Array
    H: Array
    L: Array
    M: Array
    N: Array
    Sigma: Array
    rule: Array

    @classmethod
    def from_matrices(cls, matrices: Mapping[str, Any]) -> IslandModel:
        """Build from a mapping with the keys F, G, H, L, M, N, Sigma and rule."""
        names = [field.name for field in dataclasses.fields(cls)]
        if absent := [name for name in names if name not in matrices]:
            raise InputError(f"An island model also needs {', '.join(absent)}.")
        squares = {name: as_matrix(name, matrices[name], 3, 3) for name in names if name != "rule"}
        return cls(**squares, rule=_as_rule(matrices["rule"]))

    @classmethod
    def from_parameters(
        cls, parameters: IslandParameters | None = None, rule: ArrayLike = (-1.6, -0.9, -0.03)
    ) -> IslandModel:
        """Build the model with sticky wages and durable employment, which nests the others.

        Parameters
        ----------
        parameters
            By default, `IslandParameters()`.
        rule
            The rule in force: elasticities to n, w and last year's b.
        """
        p = parameters or IslandParameters()
        alpha, beta = p.labour_share, p.intermediate_share
        disutility = (1 + p.frisch) / p.frisch
        curvature = p.risk_aversion / (alpha / disutility - 1)
        n_growth, w_growth = curvature * beta + alpha + beta - 1, curvature * beta + beta - 1
        habit = curvature * alpha * p.durability
        stickiness = beta * (1 - p.wage_flexibility) / p.wage_flexibility
        return cls.from_matrices(
            {
                "F": [[n_growth, w_growth, 0], [0, 0, 0], [0, 0, 0]],
                "G": [
                    [p.discount_feedback[0] - habit - n_growth, -w_growth, 0],
                    [disutility - alpha - beta, -beta - stickiness, 0],
                    [-p.imports, -p.imports, -p.assets],
                ],
                "H": [
                    [p.discount_feedback[1] + habit, 0, 0],
                    [-disutility * p.durability, stickiness, 0],
                    [0, 0, (1 + p.interest) * p.assets],
                ],
                "L": [[-1, 1 + curvature, 0], [0, 0, 0], [0, 0, 0]],
                "M": [[0, -1 - curvature, 0], [0, -1, 0], [0, 0, p.endowment]],
                "N": p.persistence,
                "Sigma": np.diag(p.shock_sd),
                "rule": rule,
            }
        )

    @property
    def budget(self) -> Budget:
        """The third equation, under the rule in force."""
        assets = -self.G[2, 2]
        return Budget(self.rule, -self.G[2, 0], assets, self.H[2, 2] / assets - 1)

    def solve(self, rule: ArrayLike | None = None) -> LinearSolution:
        """Solve the model by QZ.

        Parameters
        ----------
        rule
            Three elasticities; by default the rule in force. Zeros end the transfers.

        Returns
        -------
        LinearSolution
            The law of motion of (n, w, b).
        """
        G, H = self.G.copy(), self.H.copy()
        n, w, b = self.rule if rule is None else _as_rule(rule)
        G[2, :2] += n, w
        H[2, 2] += b
        return solve(self.F, G, H, self.L, self.M, self.N, self.Sigma)


def _as_rule(rule: ArrayLike) -> Array:
    return as_matrix("The rule (ϑn, ϑw, ϑb)", rule, 1, 3)[0]
