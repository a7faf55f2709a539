"""Charts and the report of risk sharing."""

from __future__ import annotations

import textwrap
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from empirics.federation.sharing.comparison import SharingComparison
from empirics.federation.sharing.model import LABELS, TITLE, RiskSharingResult
from empirics.report import page
from empirics.report.folder import Report
from empirics.report.page import Block, Bullets, Chart, KeyFigure, Page, Section

_COLOURS = {
    "markets": page.BLUE,
    "fiscal": page.ORANGE,
    "saving": page.GREEN,
    "unsmoothed": page.GREY,
}
_METHOD = (
    "Income passes through four stages: output, primary income, disposable income and "
    "consumption. The growth lost between two stages is regressed on the growth of output, with "
    "year effects, as in Asdrubali, Sørensen and Yosha (1996). The shares sum to 100%."
)
_LIMITS = (
    "The shares describe how incomes move with output. They are not causal effects, and they do "
    "not say what would happen without a channel.",
    "Markets include commuting, which counts for more in small regions. Errors in measuring "
    "regional output also raise their share.",
    "Amounts are per head and at current prices, so migration and regional price differences are "
    "not counted as channels.",
    "A negative share means that the channel adds to the shock.",
)


def sharing_chart(result: RiskSharingResult | SharingComparison) -> Chart:
    """Return the unions side by side: a row of bars for each channel, with 95% intervals.

    Parameters
    ----------
    result
        What `RiskSharing.fit` or `compare_sharing` returns.

    Returns
    -------
    Chart
        The shares of a shock to output, in percent.
        It shows in a notebook, and `figure()` gives the matplotlib figure.
    """
    comparison = _as_comparison(result)
    channels, unions = comparison.channels, comparison.unions
    shares = 100 * comparison.shares
    bounds = 100 * comparison.tidy()[["low", "high"]].to_numpy()
    left, right = (
        min(0, bounds.min(), shares.min(axis=None)),
        max(bounds.max(), shares.max(axis=None)),
    )

    def draw(figure: Figure) -> None:
        narrow = page.is_narrow(figure)
        # A merged channel gets a row only for the unions that report it or its parts.
        rows = [np.flatnonzero(shares[channel.name].notna()) for channel in channels]
        heights = [len(positions) + 0.4 for positions in rows]
        figure.set_figheight((0.3 if narrow else 0.24) * sum(heights) + 0.33 * len(rows) + 0.6)
        grid = figure.subplots(len(rows), sharex=True, height_ratios=heights, squeeze=False)
        for axes, channel, positions in zip(grid[:, 0], channels, rows, strict=True):
            colour = _COLOURS[channel.parts[0]] if len(channel.parts) == 1 else page.PURPLE
            for place, position in enumerate(positions):
                share = end = shares[channel.name].iloc[position]
                axes.barh(place, share, 0.7, color=colour, alpha=0.75)
                if channel.name in unions[position].shares.index:
                    low, end = 100 * unions[position].shares.loc[channel.name, ["low", "high"]]
                    axes.hlines(place, low, end, color=page.INK, linewidth=1.1)
                label = _percent(share)
                axes.annotate(
                    label, (max(end, 0), place), (4, 0), textcoords="offset points", va="center"
                )
            names = [_fit(unions[position].label, narrow) for position in positions]
            axes.set_yticks(range(len(positions)), names, color=page.INK, linespacing=0.9)
            axes.set_ylim(len(positions) - 0.4, -0.6)
            axes.set_title(textwrap.fill(channel.label, 26 if narrow else 80), fontweight="bold")
            axes.axvline(0, color=page.GREY, linewidth=0.8)
            axes.grid(axis="y", visible=False)
            axes.grid(axis="x")
            axes.spines["bottom"].set_visible(False)
            axes.tick_params(bottom=False)
        axes.set_xlim(left - 2, right + (0.2 if narrow else 0.08) * (right - left))
        axes.set_xlabel("Share of a shock to output, %")

    note = "Lines are 95% intervals."
    if shares.notna().sum(axis=None) > len(bounds):
        note += " A bar without one is the sum of its parts above."
    return Chart("Where a shock to a region's output ends up", draw, note)


def sharing_page(result: RiskSharingResult | SharingComparison) -> Page:
    """Return the report of one union, or of several side by side."""
    comparison = _as_comparison(result)
    summary = comparison.summary()
    leading = [_Transfers.of(union) for union in comparison.unions[:2]]
    first, last = leading[0], leading[-1]
    if len(leading) == 2 and first.channel == last.channel == LABELS["fiscal"].capitalize():
        answer = (
            f"{first.channel} absorb {first.share} of a shock to a region's output "
            f"({first.union}), against {last.share} ({last.union})."
        )
        certainty = f"The 95% intervals are {first.interval} and {last.interval}."
    else:
        answer = summary.lead
        certainty = " ".join(
            f"For {part.channel.lower()}, the 95% interval is {part.interval} ({part.union})."
            for part in leading
        )
    shares: list[Block] = [sharing_chart(comparison), *summary.tables]
    simulated = [union.name for union in comparison.unions if union.simulated]
    return Page(
        title=TITLE,
        answer=answer,
        certainty=certainty,
        key_figures=[KeyFigure(part.share, f"{part.channel}: {part.union}") for part in leading],
        banner=f"Simulated data, not a real union: {', '.join(simulated)}." if simulated else "",
        sections=[
            Section("The shares", shares),
            *([Section("The data", [Bullets(summary.notes)])] if summary.notes else []),
            Section("Method and limits", [_METHOD, Bullets(_LIMITS)]),
        ],
    )


class _Transfers(NamedTuple):
    """In words, the channel of one union that holds taxes and transfers."""

    union: str
    channel: str
    share: str
    interval: str

    @classmethod
    def of(cls, union: RiskSharingResult) -> _Transfers:
        channel = next(channel for channel in union.channels if "fiscal" in channel.parts)
        share, low, high = map(
            _percent, 100 * union.shares.loc[channel.name, ["coef", "low", "high"]]
        )
        return cls(union.label, channel.label, share, f"{low} to {high}")


def _as_comparison(result: RiskSharingResult | SharingComparison) -> SharingComparison:
    return result if isinstance(result, SharingComparison) else SharingComparison((result,))


def _percent(value: float) -> str:
    return f"{round(value)}%".replace("-", "−")


def _fit(name: str, narrow: bool) -> str:
    return textwrap.fill(name, 16 if narrow else 40, max_lines=2, placeholder="…")


def sharing_report(result: SharingComparison) -> Report:
    """Return the page with the results beside it."""
    return Report(sharing_page(result), {"sharing": result})
