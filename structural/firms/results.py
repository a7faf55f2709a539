"""What the results of the firm studies share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import pandas as pd

from fiscalunion.errors import warn
from fiscalunion.results import Result


class CautiousResult(Result):
    """A result whose cautions are also issued as warnings, once it is complete."""

    def warned(self) -> Self:
        """Issue each caution as a warning, and return the result."""
        for caution in self.cautions:
            warn(caution)
        return self


def labelled(frame: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """Return the rows that have a label, under that label."""
    return frame.loc[list(labels)].rename(index=labels).rename_axis("Figure")


def long_frame(wide: pd.DataFrame) -> pd.DataFrame:
    """Turn outputs by economy into the columns `economy`, `output` and `value`."""
    return wide.T.stack().rename_axis(["economy", "output"]).rename("value").reset_index()
