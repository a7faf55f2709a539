import numpy as np
import pandas as pd
import pytest

from empirics.federation.panel.assets import build_assets
from fiscalunion import InputError

STOCK = {"A": 100.0, "B": 50.0}


@pytest.fixture
def panel():
    return pd.DataFrame(
        {
            "region": ["B", "B", "B", "A", "A", "A"],
            "year": [2000, 2001, 2002] * 2,
            "population": [2, 2, 4, 1, 1, 1],
            "flow": [np.nan, -5, 1, np.nan, 10, -20],
        }
    )


def test_a_fixed_return_gives_the_sums_worked_by_hand(panel):
    built = build_assets(panel, STOCK, interest=0.1)
    assert built["assets"].tolist() == pytest.approx([50, 50, 28.5, 100, 120, 112])
    assert "assets" not in panel


def test_regions_sum_to_the_national_total_with_one_return(panel):
    national = {2000: 200.0, 2001: 260.0, 2002: 190.0}
    built = build_assets(panel, STOCK, national=national).set_index(["region", "year"])
    totals, flows = (built[name].mul(built["population"]).unstack() for name in ("assets", "flow"))
    assert totals.sum().to_dict() == pytest.approx(national)
    returns = ((totals - flows) / totals.shift(axis=1)).iloc[:, 1:]
    assert returns.loc["A"].tolist() == pytest.approx(returns.loc["B"].tolist())


def test_iterating_backwards_retraces_the_path(panel):
    forwards = build_assets(panel, STOCK)
    last = forwards[forwards["year"] == 2002].set_index("region")["assets"]
    pd.testing.assert_frame_equal(build_assets(panel, last, base_year=2002), forwards)


@pytest.mark.parametrize(
    ("stock", "options", "message"),
    [
        ({"A": 5, "B": 50}, {}, "Assets turn negative in A 2002"),
        ({"A": 5, "B": 50}, {"base_year": 2001}, "Assets turn negative in A 2000, A 2002"),
        ({"A": 100}, {}, "`stock` needs a positive number for B"),
        (pd.Series([1, 2, 3], ["A", "A", "B"]), {}, "more than one value for A"),
        (STOCK, {"base_year": 1999}, "covers 2000 to 2002"),
        (STOCK, {"flow": "saving"}, "no column saving"),
        (STOCK, {"interest": 4}, "interest"),
        (STOCK, {"national": {2000: 200, 2001: 210}}, "`national` needs a positive .* 2002"),
        (STOCK, {"national": {2000: 2, 2001: 2, 2002: 2}}, "sum to 200 in 2000"),
    ],
)
def test_refusals(panel, stock, options, message):
    with pytest.raises(InputError, match=message):
        build_assets(panel, stock, **options)


def test_flows_must_be_whole_and_in_the_unit_of_the_totals(panel):
    with pytest.raises(InputError, match="no number for flow in B 2001"):
        build_assets(panel.assign(flow=panel["flow"].mask(panel.index == 1)), STOCK)
    with pytest.raises(InputError, match="flows exceed all national assets in 2001, 2002"):
        build_assets(panel.assign(flow=1e3), STOCK, national={2000: 200, 2001: 210, 2002: 220})
