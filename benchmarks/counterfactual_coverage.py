"""How often the band and the range hold the truth, on panels simulated from island models.

Each panel comes from another of the models in tests/reference/island-draws.json. Its net
transfers carry noise that leaves the rule an R² of one half, the rule is estimated from the
panel, and the multiplier is the true one. The whole run takes about 15 minutes of one core.
"""

from __future__ import annotations

import argparse
import json
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_table
from scipy.stats import norm

from empirics.federation.counterfactual.model import Counterfactual
from empirics.federation.counterfactual.results import AnswerRange
from empirics.federation.options import StudyOptions
from empirics.federation.panel.simulated import simulate_union
from fiscalunion import FiscalUnionWarning
from fiscalunion.parallel import parallel_map
from fiscalunion.seeds import child_seed, generator
from svar.islands import IslandModel
from svar.restricted.inference import adjust, posterior_of
from svar.restricted.profile import likelihood_range

MODELS = json.loads((Path(__file__).parents[1] / "tests/reference/island-draws.json").read_bytes())
DRAWS = 6000


@dataclass(frozen=True)
class Design:
    regions: int
    years: int
    panels: int
    # Of log population. At 0.96, 48 regions are worth 22 equal ones, as the US states are.
    spread: float = 0.0
    # The weighted likelihood takes variances to fall as one over population.
    equal_variances: bool = True


DESIGNS = {
    "48x6": Design(48, 6, 100),
    "48x6-weighted": Design(48, 6, 50, spread=0.96, equal_variances=False),
    "48x6-misweighted": Design(48, 6, 50, spread=0.96),
    "16x25": Design(16, 25, 100),
    "200x10": Design(200, 10, 50),
    "2000x13": Design(2000, 13, 25),
}


def one_panel(design: Design, seed: int, rule: str | None, number: int) -> dict[str, float]:
    warnings.simplefilter("ignore", FiscalUnionWarning)
    stream = (design.regions, int(design.spread > 0))
    model = MODELS[generator(seed, *stream).permutation(len(MODELS))[number]]
    ranks = (np.arange(design.regions) + 0.5) / design.regions
    union = simulate_union(
        design.regions,
        design.years,
        seed=child_seed(seed, *stream, number),
        model=IslandModel.from_matrices(model),
        population=1e6 * np.exp(design.spread * norm.ppf(ranks)),
        equal_variances=design.equal_variances,
    )
    options = StudyOptions(last_year=int(union.panel["year"].max()))
    problem = Counterfactual(union.panel, options, rule=rule).problem
    posterior = posterior_of(problem, draws=DRAWS, seed=number, jobs=1)
    found = AnswerRange.of(likelihood_range(adjust(problem), jobs=1), posterior)
    truth, actual = union.true_employment_sd(options), 100 * problem.actual
    low, _, high = 100 * posterior.quantiles
    return {
        "band holds": low <= truth <= high,
        "band width": (high - low) / actual,
        "band excludes no effect": not low <= actual <= high,
        "range holds": found.low <= truth <= found.high,
        "its pieces hold": found.holds(truth),
        "range width": (found.high - found.low) / actual,
        "range excludes no effect": not found.holds(actual),
        "no upper end": not found.bounded,
        "an end not reached": bool(found.unreached),
        "highest peak missed": found.peaks["missed"].iloc[0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help=f"Any of {', '.join(DESIGNS)}; all by default.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--panels", type=int, help="Only this many of each design.")
    parser.add_argument("--rule", help="A specification of the rule in place of the default.")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    rows = []
    for name in arguments.designs or DESIGNS:
        design = DESIGNS[name]
        task = partial(one_panel, design, arguments.seed, arguments.rule)
        numbers = range(min(arguments.panels or design.panels, design.panels))
        panels = pd.DataFrame(parallel_map(task, numbers, jobs=arguments.jobs))
        figures = {
            column: f"{values.median() if 'width' in column else values.mean():.0%}"
            for column, values in panels.items()
        }
        rows.append({"design": name, "panels": len(panels), **figures})
    print_table(rows)


if __name__ == "__main__":
    main()
