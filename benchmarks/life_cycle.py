"""Time of the life-cycle solver, and of the `lifecycle` command, on the default grid."""

from __future__ import annotations

import tempfile

from measure import COMMAND, print_table, time_call, time_process

from structural.life_cycle import Grid, Parameters
from structural.life_cycle.economy import DiscretisedModel
from structural.life_cycle.gradient import deficit_gradient, welfare_gradient
from structural.life_cycle.solver import CohortSolution, balance_today


def main() -> None:
    """Print the cost of each step, once compiled."""
    today = balance_today(DiscretisedModel(Parameters(), Grid()))
    costs = {
        "One solution with its distribution": time_call(
            lambda: CohortSolution(today.economy, today.policy), repeats=5
        ),
        "Welfare and deficit gradients in all 540 rates": time_call(
            lambda: (welfare_gradient(today), deficit_gradient(today)), repeats=5
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        costs["`lifecycle --out DIR`"] = time_process(*COMMAND, "lifecycle", "--out", folder)
    print_table(
        [
            {"Step": name, "Wall, s": cost.wall, "CPU, s": cost.cpu, "Memory, MB": cost.megabytes}
            for name, cost in costs.items()
        ]
    )


if __name__ == "__main__":
    main()
