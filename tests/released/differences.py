"""Where today's values may differ from the released ones, and why.

A pattern is `CASE:PATH`, as a failing test prints it, and `*` matches anything.
"""

# Results that were wrong, each with the reason. Their keys stay pinned. For example:
#     "calibrate_panel:printed.parameters.*": "The persistence target used the wrong lag.",
CORRECTED: dict[str, str] = {}

# The pins have eight digits. The absolute part is for zeros and for solvers' residuals.
ROUNDING = {"rel": 2e-6, "abs": 1e-9}

# What moves with the CPU, as seen with OPENBLAS_CORETYPE=Nehalem, NUMBA_CPU_NAME=generic and
# NPY_DISABLE_CPU_FEATURES set to all of NumPy's. None holds no value. The first match counts.
# The sampler needs no entry: on a fixed seed, rounding all but never turns an acceptance.
LOOSE = {
    # Only the smallness of a residual means anything.
    "*residual": {"abs": 1e-6},
    # The profile likelihood is traced by searches from many starts, whose path follows rounding.
    # On one panel the upper end of the range moved by 70%.
    "*.range[*": None,
    "*.range.intervals*": None,
    "*.range.peaks*": None,
    "*.range.profile*": None,
    # Each draw searches for a fixed point, and whether it finds one can follow rounding.
    "*.iv_shocks.bootstrap.*": None,
    # These rest on the likelihood's maximum, which is found to the optimiser's tolerance.
    "run_*.counterfactual.tests*": {"rel": 2e-3, "abs": 1e-3},
    "counterfactual_budget:printed.tests*": {"rel": 2e-3, "abs": 1e-3},
    # Welfare is flat at its maximum, so the best scheme has half the digits of its gain.
    "*welfare_gain_percent": ROUNDING,
    "run_*.policy.best.*": {"rel": 1e-3, "abs": 1e-6},
    "run_eurostat:printed.best_scheme.*": {"rel": 1e-3, "abs": 1e-6},
    "ri_optimize:*": {"rel": 1e-3, "abs": 1e-6},
}
