"""The time and memory of `stabilisation`, start-up included.

python benchmarks/stabilisation.py
"""

from __future__ import annotations

import tempfile
from pathlib import Path

from measure import COMMAND, SHARED, print_table, time_process

from empirics import simulate_long_union, us_panel

if __name__ == "__main__":
    panels = {"Simulated, 3,000 × 40": simulate_long_union(3000, 40).panel}
    if (folder := SHARED / "data" / "us-2025").is_dir():
        panels["US, 48 × 49"] = us_panel(folder, first_year=1976).panel
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, panel in panels.items():
            panel.to_csv(path := Path(scratch, "panel.csv"), index=False)
            costs = [time_process(*COMMAND, "stabilisation", path, "--json") for _ in range(2)]
            cost = min(costs, key=lambda cost: cost.wall)
            rows.append(
                {"Panel": name, "Seconds": cost.wall, "CPU": cost.cpu, "MB": cost.megabytes}
            )
    print_table(rows)
