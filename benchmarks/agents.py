"""One run of the agent-based union beside the first release, at the paper's size and larger.

Each run has a process of its own, so that its peak memory can be told from the others'. The two
versions take turns, and must give the same history. Arguments replace the numbers of households.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from measure import RELEASE, ROOT, print_table, released_checkout

HOUSEHOLDS = (500, 5000)
REPEATS = 3  # At the smallest size, of which the fastest counts.

RUN = """
import hashlib, json, resource, sys, time
from structural.agent_based import Parameters, Simulation

def megabytes():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit

Simulation.start(Parameters(households=20)).advance(2)  # Compile, or load what was compiled.
idle, start = megabytes(), time.process_time()
run = Simulation.start(Parameters(households=int(sys.argv[1]))).advance(int(sys.argv[2]))
cost = {"cpu": time.process_time() - start, "megabytes": megabytes() - idle}
print(json.dumps(cost | {"history": hashlib.sha256(run.history.to_numpy().tobytes()).hexdigest()}))
"""


def run(code: Path, households: int, periods: int = 1000) -> dict[str, Any]:
    printed = subprocess.check_output(
        [sys.executable, "-c", RUN, str(households), str(periods)],
        cwd=code,
        env=os.environ | {"PYTHONPATH": str(code)},
    )
    return dict(json.loads(printed))


def compare(released: Path, households: int, repeats: int) -> dict[str, object]:
    turns = [(run(released, households), run(ROOT, households)) for _ in range(repeats)]
    old, new = (min(runs, key=lambda each: each["cpu"]) for runs in zip(*turns, strict=True))
    return {
        "Households in each of 5 countries": households,
        "CPU, s": new["cpu"],
        f"CPU at {RELEASE}, s": old["cpu"],
        "Times faster": old["cpu"] / new["cpu"],
        "CPU per 500 households, s": new["cpu"] * 500 / households,
        "Memory above idle, MB": new["megabytes"],
        "Same history": old["history"] == new["history"],
    }


if __name__ == "__main__":
    released, sizes = released_checkout(), [int(word) for word in sys.argv[1:]] or HOUSEHOLDS
    for code in (released, ROOT):  # The compiler's memory would hide a run's.
        run(code, 20, periods=2)
    print_table([compare(released, size, REPEATS if size == min(sizes) else 1) for size in sizes])
