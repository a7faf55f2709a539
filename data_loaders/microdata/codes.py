"""Checking and relabelling the coded variables of one batch of records."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders.microdata.files import SurveyFile
from fiscalunion.numerics import Array, BoolArray

ORIGINAL_CODES = "Use the file with its original codes."


def span(first: int, last: int) -> range:
    """Return the codes from `first` to `last`, both included, as dictionaries list them."""
    return range(first, last + 1)


@dataclass(frozen=True)
class Records:
    """A batch of records, whose refusals name the file, the row and the variable."""

    file: SurveyFile
    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

    def numbers(self, name: str | None, *, blank: Sequence[float] = ()) -> Array:
        """Return a variable, with NaN for its `blank` codes, and throughout if it was not read."""
        if name not in self.frame.columns:
            return np.full(len(self), np.nan)
        values = np.array(self.frame[name], float)
        values[np.isin(values, blank)] = np.nan
        return values

    def within(
        self,
        name: str | None,
        low: float,
        high: float,
        *,
        blank: Sequence[float] = (),
        remedy: str = ORIGINAL_CODES,
    ) -> Array:
        """Return a variable, refusing values outside two limits."""
        values = self.numbers(name, blank=blank)
        self.refuse((values < low) | (values > high), name, f"not {low:g} to {high:g}", remedy)
        return values

    def filled(self, name: str, low: int, high: int) -> np.ndarray:
        """Return whole numbers within two limits, refusing empty cells too."""
        values = self.within(name, low, high)
        self.refuse(values % 1 != 0, name, "but every record needs a whole number")
        return values.astype(np.int64)

    def labels(
        self,
        name: str | None,
        groups: Mapping[str, Iterable[int]],
        *,
        blank: Sequence[float] = (),
        remedy: str = ORIGINAL_CODES,
    ) -> pd.Categorical:
        """Return the group of each code, refusing a code that belongs to none."""
        values = self.numbers(name, blank=blank)
        group_of = {code: group for group, codes in enumerate(groups.values()) for code in codes}
        found = pd.Index(list(group_of), float).get_indexer(values)
        self.refuse((found < 0) & ~np.isnan(values), name, "which is not one of its codes", remedy)
        return pd.Categorical.from_codes(np.array([*group_of.values(), -1])[found], list(groups))

    def refuse(
        self, wrong: BoolArray, name: str | None, why: str, remedy: str = ORIGINAL_CODES
    ) -> None:
        """Raise an error at the first wrong record, if there is one."""
        if wrong.any():
            row = int(np.argmax(wrong))
            value = self.frame[name].iloc[row]
            shown = "empty" if pd.isna(value) else f"{value:.15g}"
            fault = f"{str(name).upper()} is {shown}, {why}"
            raise self.file.wrong_value(self.frame.index[row], fault, remedy)
