"""The general mapping applied to a fiscal union (Beraja 2016, sections 6.1, 6.6 and 6.7).

Each function takes one economy, x = P x_ + v with v = A v_ + e and Var(e) = `covariance`, whose
P obeys `budget`. It returns (P', T), for x' = P' x'_ + T v with the same v, and raises
NoSolutionError where the changed economy has no unique stable solution.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fiscalunion.errors import check_between
from fiscalunion.numerics import Array
from svar.budget import NO_RULE, VARIABLES, Budget
from svar.identification import impact_matrix
from svar.mapping.equations import Equation
from svar.mapping.reduced_form import ReducedForm
from svar.mapping.semi_structure import Changes, SemiStructure

SHOCK_NAMES = ("discount_rate", "productivity", "wealth")
_DYNAMIC_TERMS = ("n(+1)", "w(+1)", "n(-1)", "w(-1)")


def fiscal_union_structure(budget: Budget, *, pinned: bool = False) -> SemiStructure:
    """Return the paper's Assumption 5: assets enter only the budget.

    That leaves the Euler and labour equations each unknown in one dimension, to which a change
    of lump-sum transfers is blind. `pinned` removes it with two restrictions of the island models:
    no expected employment in the labour equation, and wages in the Euler equation only as growth.

    A shock's current term stands for its expected one too, as the data cannot tell them apart.

    Parameters
    ----------
    budget
        Gives the known coefficients of the budget equation.
    pinned
        Whether to add the two restrictions.

    Returns
    -------
    SemiStructure
        The equations "euler", "labour" and "budget", in n, w and b.
    """
    euler = ["n(+1)", "w(+1)", "n", "w", "n(-1)", *SHOCK_NAMES]
    labour = ["w(+1)", "n", "w", "n(-1)", "w(-1)", *SHOCK_NAMES[1:]]
    return SemiStructure(
        {
            "euler": Equation(euler, restrictions=["w(+1) + w = 0"] if pinned else []),
            "labour": Equation(labour if pinned else ["n(+1)", *labour]),
            "budget": Equation(["wealth"], _budget_terms(budget)),
        }
    )


def change_rule_by_qz(
    P: Array, A: Array, covariance: Array, budget: Budget, new_rule: ArrayLike = NO_RULE
) -> tuple[Array, Array]:
    """Change the transfer rule by the general mapping. It agrees with `svar.change_rule`.

    Parameters
    ----------
    P, A
        The economy x = P x_ + v, v = A v_ + e, in x = (n, w, b). P must obey the budget.
    covariance
        Of e.
    budget
        Under the rule in force.
    new_rule
        Elasticities of net transfers to n, w and last year's b. Zeros end the transfers.

    Returns
    -------
    tuple of numpy.ndarray
        (P', T), for x' = P' x'_ + T v with the same v.
    """
    new = {"budget": _budget_terms(budget.under(new_rule))}
    return _map(P, A, covariance, budget, fiscal_union_structure(budget), new)


def remove_rigidities(
    P: Array, A: Array, covariance: Array, budget: Budget, new_rule: ArrayLike = NO_RULE
) -> tuple[Array, Array]:
    """Return (P', T) with a static labour equation, under `new_rule`.

    Pass `budget.rule` to keep the transfers. The answer rests on the two further restrictions of
    `fiscal_union_structure`.

    Parameters
    ----------
    P, A
        The economy x = P x_ + v, v = A v_ + e, in x = (n, w, b). P must obey the budget.
    covariance
        Of e.
    budget
        Under the rule in force.
    new_rule
        Elasticities of net transfers to n, w and last year's b. Zeros end the transfers.

    Returns
    -------
    tuple of numpy.ndarray
        (P', T), for x' = P' x'_ + T v with the same v.
    """
    new = {
        "labour": dict.fromkeys(_DYNAMIC_TERMS, 0.0),
        "budget": _budget_terms(budget.under(new_rule)),
    }
    return _map(P, A, covariance, budget, fiscal_union_structure(budget, pinned=True), new)


def change_distorting_rule(
    P: Array,
    A: Array,
    covariance: Array,
    budget: Budget,
    new_rule: ArrayLike = NO_RULE,
    *,
    tax_rate: float = 0.17,
    pass_through: float = 1.0,
) -> tuple[Array, Array]:
    """Return (P', T) under another rule, where a rule also distorts wage setting.

    With τ the average `tax_rate` and κ = τ ϑn / (1 - τ ϑn), the labour equation holds the wedge
    κ ((1 + ϑn) n + (1 + ϑw) w), which vanishes with a flat tax and with no rule. The data do not
    give that equation's scale: `pass_through` is the rise in this year's wage for a unit of
    wedge, all else equal. The answer also rests on the two further restrictions of
    `fiscal_union_structure`.

    Parameters
    ----------
    P, A
        The economy x = P x_ + v, v = A v_ + e, in x = (n, w, b). P must obey the budget.
    covariance
        Of e.
    budget
        Under the rule in force.
    new_rule
        Elasticities of net transfers to n, w and last year's b. Zeros end the transfers.
    tax_rate
        τ, as a fraction.
    pass_through
        The rise in the log wage for a unit of wedge.

    Returns
    -------
    tuple of numpy.ndarray
        (P', T), for x' = P' x'_ + T v with the same v.
    """
    check_between("tax_rate", tax_rate, 0, 1)
    check_between("pass_through", pass_through, 0)
    new_budget = budget.under(new_rule)
    wedge, new_wedge = _wedge(budget, tax_rate), _wedge(new_budget, tax_rate)
    equations = fiscal_union_structure(budget, pinned=True).equations
    free = [term for term in equations["labour"].free if term != "w"]
    scaled = Equation(free, {"w": wedge[1] - 1 / pass_through})
    return _map(
        P,
        A,
        covariance,
        budget,
        SemiStructure(equations | {"labour": scaled}),
        new={"budget": _budget_terms(new_budget)},
        shift={"labour": dict(zip("nw", new_wedge - wedge, strict=True))},
    )


def _wedge(budget: Budget, tax_rate: float) -> Array:
    flows = np.asarray(budget.rule, dtype=float)[:2]
    return np.asarray(tax_rate * flows[0] / (1 - tax_rate * flows[0]) * (1 + flows))


def _budget_terms(budget: Budget) -> dict[str, float]:
    return dict(zip(VARIABLES, budget.a, strict=True)) | {"b(-1)": budget.d[2]}


def _map(
    P: Array,
    A: Array,
    covariance: Array,
    budget: Budget,
    structure: SemiStructure,
    new: Changes,
    shift: Changes | None = None,
) -> tuple[Array, Array]:
    impact = impact_matrix(P + A, covariance, budget)
    reduced = ReducedForm.from_factors(P, A, impact, variables=VARIABLES, shocks=SHOCK_NAMES)
    result = structure.counterfactual(reduced, new=new, shift=shift)
    return result.counterfactual.P, result.T
