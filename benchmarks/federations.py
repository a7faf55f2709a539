"""The federations side by side: the README's picture, and the figures in it.

python benchmarks/federations.py [docs/images/federations.png]
"""

from __future__ import annotations

import sys

from measure import SHARED

from data_loaders import survey
from empirics import compare_stabilisation, european_panel, report, us_panel

UNIONS = {"Germany": "DE", "Spain": "ES", "Italy": "IT", "France": "FR", "Euro area": "euro-area"}

if __name__ == "__main__":
    europe = survey(SHARED / "data" / "europe")
    panels = {"United States": us_panel(SHARED / "data" / "us-2025", first_year=1976).panel}
    panels |= {name: european_panel(europe, code).panel for name, code in UNIONS.items()}
    comparison = compare_stabilisation(panels)
    print(comparison.summary())
    if len(sys.argv) > 1:
        report.federations_chart(comparison).figure().savefig(sys.argv[1], dpi=110)
