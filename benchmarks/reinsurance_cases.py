"""The best scheme in each case of the papers, with its check and its time. Takes minutes."""

from __future__ import annotations

from measure import print_table, time_call

from structural.reinsurance import BestScheme, Parameters, optimize

# Adjust, indexed, transition, cyclical.
CASES = [
    ("none", True, False, False),
    ("none", False, False, False),
    *(
        (adjust, *options)
        for options in (
            (False, False, False),
            (True, False, False),
            (True, True, False),
            (True, True, True),
        )
        for adjust in ("benefits", "taxes")
    ),
    ("all", True, False, False),
    ("all", True, True, False),
]


def measure(adjust: str, indexed: bool, transition: bool, cyclical: bool) -> dict[str, object]:
    found: list[BestScheme] = []
    parameters = Parameters(indexed=indexed)
    cost = time_call(
        lambda: found.append(
            optimize(parameters, adjust=adjust, transition=transition, cyclical=cyclical)
        )
    )
    best = found[0]
    pairs = {name: "{:.3f}, {:.3f}".format(*row) for name, row in best.economies.iterrows()}
    return {
        "Case": adjust
        + ", plain" * (not indexed)
        + ", transition" * transition
        + ", cyclical" * cyclical,
        "Gain": best.welfare_gain_percent,
        "Linear": best.profile.max(),
        "Global": best.accuracy.global_gain_percent,
        "Not determined, since": best.accuracy.reason,
        "Autarky's welfare": best.accuracy.economies.at["welfare", "autarky"],
        "Autarky at floor": best.accuracy.economies.at["time_at_floor", "autarky"],
        **{name: pair for name, pair in pairs.items() if not name.startswith("consumption")},
        "Wall s": cost.wall,
        "CPU s": cost.cpu,
    }


if __name__ == "__main__":
    print_table([measure(*case) for case in CASES])
