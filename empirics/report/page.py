"""The parts of a report, the look of its charts, and its rendering as one offline HTML file."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jinja2
import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from fiscalunion import __version__
from fiscalunion.parallel import shared_map
from fiscalunion.results import Summary, Table

# Told apart in grey scale and with the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, RED = "#1f4e79", "#d9730d", "#2a8c74", "#8a5fa8", "#b23a48"
INK, GREY, FAINT = "#1c2430", "#66707d", "#e3e6ea"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, GREY)

WIDE_INCHES, NARROW_INCHES = 8.0, 3.9

RC: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": GREY,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # Spares matplotlib the search for a free place.
    "font.size": 9.5,
    "grid.color": FAINT,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "svg.hashsalt": "fiscalunion",
    "text.color": INK,
    "text.parse_math": False,  # A region's name may hold dollar signs.
    "xtick.color": GREY,
    "ytick.color": GREY,
    "ytick.left": False,
}


def is_narrow(figure: Figure) -> bool:
    """Tell whether the figure is the one for phones."""
    return figure.get_figwidth() < WIDE_INCHES


def panels(
    figure: Figure, count: int, columns: int, *, narrow_columns: int = 1, height: float = 2.5
) -> list[Axes]:
    """Lay out `count` axes, each `height` inches tall, in fewer columns on a phone."""
    columns = min(count, narrow_columns if is_narrow(figure) else columns)
    rows = -(-count // columns)
    figure.set_figheight(rows * height + 0.4)
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False)))
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def legend_above(figure: Figure, axes: Axes) -> None:
    """Put the legend of `axes` above the whole figure, where it hides no data."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper left", ncols=1 if is_narrow(figure) else 3)


def fix_layout(figure: Figure) -> None:
    """Give the axes their final places, so that no later drawing works them out again."""
    if isinstance(engine := figure.get_layout_engine(), ConstrainedLayoutEngine):
        FigureCanvasAgg(figure)
        for axes in figure.axes:
            # Measuring a spine, or placing an empty label, makes matplotlib work out every tick.
            for spine in axes.spines.values():
                spine.set_in_layout(False)
            for axis in (axes.xaxis, axes.yaxis):
                if not axis.get_label_text():
                    axis.set_label_coords(0.5, 0.5)
        engine.execute(figure)
        figure.set_layout_engine("none")


@dataclass(frozen=True, eq=False)
class Chart:
    """A chart, which shows itself in a notebook. `figure()` gives it to matplotlib.

    Attributes
    ----------
    title, note
        The caption above the chart, and the small print below it.
    draw
        Fills an empty figure, once for desks and once for phones.
    """

    title: str
    draw: Callable[[Figure], None]
    note: str = ""

    def figure(self, *, narrow: bool = False) -> Figure:
        """Draw the chart on a matplotlib figure, to change or save as you like."""
        with matplotlib.rc_context(RC):  # type: ignore[arg-type]
            size = (NARROW_INCHES, 3.6) if narrow else (WIDE_INCHES, 4.0)
            figure = Figure(figsize=size, layout="constrained")
            self.draw(figure)
        return figure

    def data_uri(self, *, narrow: bool = False) -> str:
        """Return the chart as an SVG image that HTML can hold in place."""
        image = io.BytesIO()
        with matplotlib.rc_context(RC):  # type: ignore[arg-type]
            figure = self.figure(narrow=narrow)
            fix_layout(figure)
            FigureCanvasSVG(figure).print_svg(image, metadata={"Date": None})
        return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()

    def _repr_html_(self) -> str:
        blocks: Any = _templates().get_template("blocks.html").module
        return str(blocks.chart(self, *_images(self)))


@dataclass(frozen=True)
class Bullets:
    """A list of short statements. Cautions are set apart, so that no reader misses them."""

    items: Sequence[str]
    caution: bool = False


@dataclass(frozen=True)
class KeyFigure:
    """A number for the top of the page, already formatted."""

    value: str
    label: str


Block = str | Bullets | Chart | Table


@dataclass(frozen=True)
class Section:
    """A heading and its blocks. A string is a paragraph of plain text.

    With `fold_tables`, each table shows only its title until the reader opens it.
    """

    title: str
    blocks: Sequence[Block]
    fold_tables: bool = False


@dataclass(frozen=True)
class Page:
    """A report: the answer in a sentence, how sure it is, then the evidence.

    `banner` is for what changes the reading of everything else, such as simulated data.
    """

    title: str
    answer: str
    certainty: str
    sections: Sequence[Section]
    key_figures: Sequence[KeyFigure] = ()
    banner: str = ""

    @property
    def tables(self) -> list[Table]:
        """Every table on the page, in order."""
        blocks = (block for section in self.sections for block in section.blocks)
        return [block for block in blocks if isinstance(block, Table)]

    def with_cautions(self, cautions: Sequence[str]) -> Page:
        """Return the page, opening with those of `cautions` that it does not say anywhere."""
        said = [self.answer, self.certainty, self.banner]
        for block in (block for section in self.sections for block in section.blocks):
            if isinstance(block, Bullets):
                said += block.items
            else:
                said.append(block if isinstance(block, str) else block.note)
        unsaid = [text for text in cautions if not any(text in other for other in said)]
        first = [Section("Warnings", [Bullets(unsaid, caution=True)])] if unsaid else []
        return replace(self, sections=[*first, *self.sections])

    def to_html(self) -> str:
        """Render the page. All text is escaped, and nothing is loaded from elsewhere."""
        blocks = (block for section in self.sections for block in section.blocks)
        charts = [block for block in blocks if isinstance(block, Chart)]
        images = dict(zip(charts, shared_map(_images, charts, "Drawing charts"), strict=True))
        template = _templates().get_template("page.html")
        return template.render(page=self, images=images, version=__version__)


def summary_blocks(summary: Summary) -> list[Block]:
    """Turn a result's summary into blocks of a section."""
    lead: list[Block] = [summary.lead] if summary.lead else []
    notes: list[Block] = [Bullets(summary.notes)] if summary.notes else []
    return [*lead, *summary.tables, *notes]


def _images(chart: Chart) -> tuple[str, str]:
    return chart.data_uri(), chart.data_uri(narrow=True)


def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("empirics.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
