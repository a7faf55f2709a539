"""The time and memory of `run`, beside release 556ff13, and of the counterfactual.

    python benchmarks/study.py [COMMIT]

Both versions are unpacked afresh from git, so a first run includes compiling. The US rows are
skipped where the agencies' files are absent.
"""

from __future__ import annotations

import compileall
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import COMMAND, RELEASE, SHARED, checkout, print_table, time_call, time_process

from empirics import simulate_union, us_panel
from svar import Budget, IslandModel, change_rule

DRAWS = 100_000


def installed(commit: str) -> Path:
    """Return a commit as pip leaves it: with bytecode, and with no loop compiled yet."""
    folder = checkout(commit)
    compileall.compile_dir(folder, quiet=2)
    return folder


def row(name: str, folders: list[Path], *arguments: object) -> dict[str, object]:
    """Time one command in the release's folder, if there are two, and then in today's."""
    *released, today = (time_process(*COMMAND, *arguments, cwd=folder) for folder in folders)
    before = released[0].wall if released else float("nan")
    return {
        "Work": name,
        f"{RELEASE}, s": before,
        "Now, s": today.wall,
        "Ratio": today.wall / before,
        "CPU now, s": today.cpu,
        "MB now": round(today.megabytes),
    }


def mapping_row() -> dict[str, object]:
    """Time one draw of the batched mapping beside one solution by QZ."""
    model = IslandModel.from_parameters()
    solution, budget = model.solve(), Budget(model.rule, -model.G[2, 0], -model.G[2, 2])
    P, A = (np.repeat(matrix[None], DRAWS, axis=0) for matrix in (solution.P, solution.A))
    batched = time_call(lambda: change_rule(P, A, budget), 5).wall / DRAWS
    direct = time_call(lambda: model.solve((0, 0, 0)), 200).wall
    return {"batched, µs": 1e6 * batched, "QZ, µs": 1e6 * direct, "ratio": direct / batched}


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch, us = Path(name), SHARED.resolve() / "data" / "us"
        both = [installed(RELEASE), installed(commit)]
        rows = [row("First run, simulated", both, "run"), row("run, simulated", both, "run")]
        if us.is_dir():
            both, study = [installed(RELEASE), installed(commit)], ("run", "--data", us)
            rows += [row("First run, US", both, *study), row("run, US", both, *study)]
            us_panel(us).panel.to_csv(scratch / "us.csv", index=False)
            rows.append(row("counterfactual, US", both, "counterfactual", scratch / "us.csv"))
        else:
            print(f"The US rows are skipped: there is no folder {us}.")
        simulate_union(3000, 20).panel.to_csv(scratch / "large.csv", index=False)
        large = ("counterfactual", scratch / "large.csv", "--last-year", 2025)
        rows += [row("counterfactual, 3,000 × 20", both[1:], *large), row("--help", both, "--help")]
    print_table(rows)
    print()
    print_table([mapping_row()])


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "HEAD")
