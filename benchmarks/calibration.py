"""The calibration on real files: its fits and their time, its gains, and the power of its tests.

    python benchmarks/calibration.py [fits | gains | power]

`fits` takes under a minute, and the others a few. The files are in $FISCALUNION_SHARED/data.
"""

from __future__ import annotations

import contextlib
import io
import sys
import warnings
from dataclasses import replace
from functools import cache, partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from measure import ROOT, SHARED, print_table, time_call

from empirics import calibration
from empirics.calibration import CalibrationOptions, calibrate_federation, federation, welfare
from empirics.calibration.fitting import transformed, untransformed
from empirics.calibration.model_moments import MOMENTS
from empirics.cli import main
from fiscalunion import FiscalUnionWarning, NoSolutionError

COUNTRIES = ("AT", "BE", "CY", "DE", "EL", "ES", "FI", "FR", "IE", "IT", "LU", "MT", "NL", "PT")
UNIONS, DRAWS, REFITS = 30, 1000, 30

# An independent prototype of the same method: sigma, gamma_w and psi_eps, and the gains at order
# 4. Its global solution did not confirm those that are None.
CASES = ("none", "benefits", "transition", "wage")
PROTOTYPE = {
    "US": (0.00454, 12.1, 0.779, 0.130, 0.114, 0.017, 0.049),
    "Euro area": (0.00493, 13.6, 1.76, None, 0.203, 0.030, 0.098),
    "DE": (0.00352, 15.1, 1.64, None, None, 0.007, 0.049),
    "FR": (0.00301, 14.4, 1.95, 0.083, 0.058, None, 0.045),
    "IT": (0.00432, 15.0, 1.85, None, 0.146, 0.013, 0.080),
    "ES": (0.00670, 12.0, 1.78, None, None, 0.038, None),
    "EL": (0.01701, 4.3, 1.85, None, None, None, 0.645),
}


@cache
def command(union: str) -> tuple[int, mock.Mock]:
    """Run `calibrate`, and return its exit code, and a record of what it asked to be fitted."""
    name, flags = "calibrate_cycles", ["--data", SHARED / "data/eurostat"]
    if union == "US":
        name, flags = "calibrate_federation", ["--data", SHARED / "data/us", "--draws", 4000]
    flags += ["--country", union] * (union in COUNTRIES) + ["--jobs", 1]
    with (
        mock.patch.object(calibration, name, wraps=getattr(calibration, name)) as record,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        try:
            main(["calibrate", *map(str, flags)])
        except SystemExit as stop:
            return int(stop.code or 0), record
    return 0, record


def fitted(union: str, resample: bool = True) -> Any:
    record = command(union)[1]
    with contextlib.nullcontext() if resample else mock.patch.object(federation, "MAX_DRAWS", 0):
        return record(*record.call_args.args, **record.call_args.kwargs)


def fits() -> None:
    """Calibrate each union, and time it.

    The US's time is for both fits and their simulated panels. The last line adds the 120 fits to
    resampled moments.
    """
    rows = []
    for union in ("US", "Euro area", *COUNTRIES):
        result = fitted(union)
        found, bounds = result.parameters, result.estimates["bound"]
        rows.append(
            {
                "Union": union,
                "Exit code": command(union)[0],
                "Unemployment": float(result.targets.at["unemployment_rate", "model"]),
                **{name: getattr(found, name) for name in ("sigma", "gamma_w", "psi_eps")},
                "Worst misfit": float(result.targets["residual"].abs().max()),
                "At a bound": ", ".join(bounds.index[bounds != ""]),
                "CPU s": time_call(partial(fitted, union, resample=False), 2).cpu,
            }
        )
    print_table(rows)
    print(f"\nThe US with its bands: {time_call(partial(fitted, 'US'), 2).cpu:.2f} CPU s")


def gains() -> None:
    """Set the parameters, and the gain of each best scheme, beside the prototype's."""
    rows = []
    for union, reference in PROTOTYPE.items():
        result = fitted(union)
        found = {
            n: (getattr(result.parameters, n), "", "") for n in ("sigma", "gamma_w", "psi_eps")
        }
        for case in CASES:
            try:
                best = welfare.best_scheme(result, case, seed=0)
                check = best.accuracy
                found[case] = best.welfare_gain_percent, check.global_gain_percent, check.reason
            except NoSolutionError as error:
                found[case] = np.nan, np.nan, str(error)
        for (name, (ours, other, reason)), theirs in zip(found.items(), reference, strict=True):
            rows.append(
                {
                    "Union": union,
                    "Figure": name,
                    "Ours": ours,
                    "Global": other,
                    "Prototype": theirs or "",
                    "Gap %": f"{100 * (ours / theirs - 1):+.0f}" if theirs else "",
                    "Not determined, since": reason,
                }
            )
    print_table(rows)


def power() -> None:
    """Tell the model a rule of the wrong strength: on the US's data, and on simulated unions."""
    record, us = command("US")[1], fitted("US")
    actual, rows = record.call_args.args[0], []
    for factor in (1, 0.5, 3):
        setting, draws = replace(actual.setting, rule=factor * actual.rule), actual.draws.copy()
        draws[["rule_n", "rule_w"]] *= factor
        told = replace(actual, setting=setting, draws=draws)
        result = calibrate_federation(told, **record.call_args.kwargs)
        p_values = result.validation["p_value"].add_prefix("p, ")
        rows.append({"Rule times": factor, "Ratio": result.steadying["model"], **p_values})
    print_table(rows)

    rows = [
        {"Model": f"Rule times {factor}", "Counterfactual's error": error}
        | rejections(us, factor, error, as_the_us=True)
        for error in (0.25, 0.05)
        for factor in (1, 0.5, 3)
    ]
    wrong = {"Model": "The euro area's steady state", "Counterfactual's error": 0.25}
    print()
    print_table([*rows, wrong | rejections(us, 1, 0.25, as_the_us=False)])


def rejections(us: Any, factor: float, error: float, as_the_us: bool) -> dict[str, float]:
    """Return how often the tests reject, over unions that follow the US's fitted model.

    Each counterfactual is the truth with a normal error, of which its draws know the size.
    """
    from tests.empirics.calibration.simulated import simulated_episode

    rule, outcomes = command("US")[1].call_args.args[0].rule, []
    steady = us.targets.loc[["unemployment_rate", "job_finding_rate"], "model"].to_dict()
    options = CalibrationOptions(targets=steady, elasticity=0.41) if as_the_us else None
    for seed in range(UNIONS):
        union = simulated_episode(us.parameters, (rule["n"], rule["w"]), 48, seed)
        noise = np.random.default_rng([seed, 1]).normal(0, error, (len(MOMENTS), DRAWS + 1))
        union.setting.rule = told = {name: factor * rule[name] for name in "nw"}
        union.draws = pd.DataFrame(
            {
                name: untransformed(name, transformed(name, union.draws.at[0, name]) + x[0] + x[1:])
                for name, x in zip(MOMENTS, noise, strict=True)
            }
        ).assign(rule_n=told["n"], rule_w=told["w"])
        with mock.patch.object(federation, "MAX_DRAWS", REFITS):
            result = calibrate_federation(union, options, seed=seed)
        tests = result.validation
        outcomes.append(
            {
                "Effect on employment": tests.at["n_sd", "rejected"],
                "Effect on wages": tests.at["w_sd", "rejected"],
                "Response after a year": tests.at["n_response_1", "rejected"],
                "All tests together": bool(result.rejected_on),
            }
        )
    return pd.DataFrame(outcomes).astype(float).mean().round(2).to_dict()


if __name__ == "__main__":
    sys.path.append(str(ROOT))
    warnings.simplefilter("ignore", FiscalUnionWarning)
    for part in sys.argv[1:] or ["fits"]:
        {"fits": fits, "gains": gains, "power": power}[part]()
        print()
