"""What the results of the firm studies share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

import pandas as pd

from fiscalunion.errors import warn
from fiscalunion.results import Result

Found = TypeVar("Found", bound=Result)


def warned(result: Found) -> Found:
    """Issue each of a result's cautions as a warning, and return the result."""
    for caution in result.cautions:
        warn(caution)
    return result


def labelled(frame: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """Return the rows that have a label, under that label."""
    return frame.loc[list(labels)].rename(index=labels).rename_axis("Figure")


def long_frame(wide: pd.DataFrame) -> pd.DataFrame:
    """Turn outputs by economy into the columns `economy`, `output` and `value`."""
    return wide.T.stack().rename_axis(["economy", "output"]).rename("value").reset_index()
