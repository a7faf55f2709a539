"""The European study: from business-cycle moments to the best federal scheme."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from empirics.calibration import welfare
from empirics.calibration.business_cycle import calibrate_cycles
from empirics.calibration.options import CalibrationOptions
from empirics.calibration.results import Calibration
from empirics.moments import Moments
from fiscalunion.errors import NoSolutionError, check_count, unknown_name, warn
from fiscalunion.progress import step
from fiscalunion.results import Result, Summary, plain
from fiscalunion.seeds import MAX_SEED
from structural.reinsurance import BestScheme, optimize

RESPONSES = {
    "none": "keep their policies",
    "benefits": "adjust benefits",
    "taxes": "adjust taxes",
    "all": "adjust benefits and taxes",
}
RESPONSE_LABELS = {name: f"Members {response}" for name, response in RESPONSES.items()}


@dataclass(frozen=True, eq=False, repr=False)
class EuropeanStudy(Result):
    """What `european_study` returns.

    Attributes
    ----------
    schemes
        The best scheme, by what member states adjust in answer to it.
    failures
        Why there is none, for each other case that was asked for.
    """

    moments: Moments
    calibration: Calibration
    schemes: Mapping[str, BestScheme]
    failures: Mapping[str, str]
    seed: int

    @property
    def gains(self) -> pd.DataFrame:
        """The best schemes' gains over autarky, in percent of consumption, by method."""
        return welfare.with_verdicts(welfare.gains_by_method(self.schemes))

    @property
    def headline(self) -> str:
        """The best schemes' gains in a sentence."""
        cases = [
            f"{welfare.quoted(gain)} if members {RESPONSES[name]}"
            for name, gain in self.gains.iterrows()
        ]
        if not cases:
            return "The model is calibrated to these data, but gives no best scheme."
        return (
            "The best federal unemployment reinsurance is worth, in lifetime consumption, "
            f"{', and '.join(cases)}."
        )

    @property
    def answer(self) -> str:
        """The same as `headline`."""
        return self.headline

    @property
    def certainty(self) -> str:
        """What the answer rests on, and whether its checks pass."""
        text = (
            f"This is a model's answer, fitted to {self.calibration.source}, and has no "
            f"statistical band. {self.calibration.shortfall}"
        ).strip()
        if not self.schemes:
            return text
        if self.gains["checked"].all():
            return f"{text} An independent global solution confirms each gain."
        return f"{text} The solution methods do not all agree, so take the gains as rough sizes."

    @property
    def notes(self) -> list[str]:
        """Each scheme's check and bounds, and each failure."""
        said = {
            n: " ".join([s.accuracy.headline, *s.summary().notes]) for n, s in self.schemes.items()
        }
        return [
            f"{RESPONSE_LABELS[name]}. {text}" for name, text in {**said, **self.failures}.items()
        ]

    @property
    def cautions(self) -> list[str]:
        """Doubts about each scheme, each failure, and the limits of the calibration and data."""
        doubts = [(name, text) for name, best in self.schemes.items() for text in best.cautions]
        own = [f"{RESPONSE_LABELS[n]}. {text}" for n, text in (*doubts, *self.failures.items())]
        return [*own, *self.calibration.cautions, *self.moments.cautions]

    def summary(self) -> Summary:
        """Return the answer, the gains and the calibration."""
        calibration = self.calibration.summary()
        gains = [welfare.gains_table(self.gains, RESPONSE_LABELS)] if self.schemes else []
        return Summary(
            f"Federal unemployment reinsurance: {self.moments.scope}",
            f"{self.headline} {self.certainty}",
            [*gains, *calibration.tables],
            [*self.notes, *calibration.notes, *self.moments.notes],
        )

    def tidy(self) -> pd.DataFrame:
        """Return a row for each best scheme."""
        return self.gains.reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return what `fiscalunion run --json` prints for Eurostat's files."""
        return plain(
            {
                "answer": self.headline,
                "rule": None,
                "counterfactual": None,
                "structural": self.calibration,
                "moments": self.moments,
                "best_scheme": dict.fromkeys(self.failures) | dict(self.schemes),
                "notes": self.notes,
            }
        )


def european_study(
    moments: Moments,
    options: CalibrationOptions | None = None,
    *,
    adjust: Sequence[str] = ("none", "benefits"),
    seed: int = 0,
) -> EuropeanStudy:
    """Calibrate the model to business-cycle moments, and find the best federal scheme.

    A case with no solution is left out with a warning, and the rest of the study stands.

    Parameters
    ----------
    moments
        From `eurostat_moments` or `BusinessCycles.fit`.
    options
        Parameters to hold, targets to change, and an elasticity from microdata.
    adjust
        The cases: what member states may change in answer, "none", "benefits", "taxes" or "all".
    seed
        For the simulations that check each gain.

    Returns
    -------
    EuropeanStudy
        The `calibration`, the best `schemes`, and their `gains` in percent of consumption.
    """
    cases = [adjust] if isinstance(adjust, str) else adjust
    for name in set(cases) - set(RESPONSES):
        raise unknown_name("choice for adjust", name, RESPONSES)
    check_count("The seed", seed, 0, MAX_SEED)
    with step("Calibrating the model"):
        calibration = calibrate_cycles(moments, options)
    schemes, failures = {}, {}
    for name in cases:
        try:
            welfare.require_believable(calibration)
            with step(f"Searching for the best scheme if members {RESPONSES[name]}"):
                schemes[name] = optimize(calibration.parameters, adjust=name, seed=seed)
        except NoSolutionError as error:
            failures[name] = str(error)
            warn(f"There is no best scheme if members {RESPONSES[name]}. {error}")
    return EuropeanStudy(moments, calibration, schemes, failures, seed)
