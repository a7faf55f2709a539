"""What the results of the firm studies share."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd


def labelled(frame: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """Return the rows that have a label, under that label."""
    return frame.loc[list(labels)].rename(index=labels).rename_axis("Figure")


def long_frame(wide: pd.DataFrame) -> pd.DataFrame:
    """Turn outputs by economy into the columns `economy`, `output` and `value`."""
    return wide.T.stack().rename_axis(["economy", "output"]).rename("value").reset_index()
