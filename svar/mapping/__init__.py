"""Counterfactuals from a reduced form and a few restrictions, for any linear model."""

from svar.mapping.equations import Equation
from svar.mapping.fiscal_union import (
    change_distorting_rule,
    change_rule_by_qz,
    fiscal_union_structure,
    remove_rigidities,
)
from svar.mapping.reduced_form import ReducedForm
from svar.mapping.semi_structure import EquationVerdict, MappingResult, SemiStructure
from svar.mapping.wald import WaldResult, wald_test, wald_test_of_rule

__all__ = [
    "Equation",
    "EquationVerdict",
    "MappingResult",
    "ReducedForm",
    "SemiStructure",
    "WaldResult",
    "change_distorting_rule",
    "change_rule_by_qz",
    "fiscal_union_structure",
    "remove_rigidities",
    "wald_test",
    "wald_test_of_rule",
]
