"""Time of the default `lifecycle` command beside that of the release, and their agreement."""

from __future__ import annotations

import json
import os
import tempfile
from pathlib import Path

import pandas as pd
from measure import COMMAND, RELEASE, ROOT, print_table, released_checkout, time_process

TINY = ("--assets", 20, "--experience", 3, "--knots", 2, "--lowest-tax", 0)


def main() -> None:
    """Run each version once on a tiny grid, which compiles it, and then in full."""
    costs, gains, profiles = {}, [], []
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.setdefault("NUMBA_CACHE_DIR", scratch)
        for name, code in {RELEASE: released_checkout(), "Now": ROOT}.items():
            out = Path(scratch, name)
            time_process(*COMMAND, "lifecycle", *TINY, cwd=code)
            costs[name] = time_process(*COMMAND, "lifecycle", "--out", out, cwd=code)
            results = json.loads((out / "results.json").read_text("utf-8"))
            gains.append(pd.Series(results["welfare_gain_percent"]))
            profiles.append(pd.read_csv(out / "by-age.csv").select_dtypes("number"))
    print_table(
        [
            {
                "`lifecycle --out DIR`": name,
                "Wall, s": cost.wall,
                "CPU, s": cost.cpu,
                "Memory, MB": cost.megabytes,
                f"Wall over {RELEASE}'s": cost.wall / costs[RELEASE].wall,
            }
            for name, cost in costs.items()
        ]
    )
    print(f"\nLargest difference in a gain: {(gains[1] - gains[0]).abs().max():.0e} points.")
    print(f"In a profile by age: {(profiles[1] - profiles[0]).abs().max(axis=None):.0e}.")


if __name__ == "__main__":
    main()
