"""Charts, drawn by matplotlib. Only this module needs the `plots` extra."""

import io
import itertools
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from allotter.simulation.report import Bars, Lines

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#444444")
_DASHES = ("-", "--", "-.", ":")
_PANEL = (5.4, 4.2)  # inches
_TICKS = FuncFormatter(lambda value, _: f"{value:,.10g}")


@contextmanager
def _style() -> Iterator[None]:
    style: dict[Any, object] = {
        "svg.fonttype": "none",  # The browser draws the text, so any script works.
        "text.parse_math": False,  # Names may hold dollar signs.
        "font.size": 9.5,
        "axes.titlelocation": "left",
        "axes.titleweight": "bold",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": "#888888",
        "axes.axisbelow": True,
        "grid.color": "#e6e6e6",
        "legend.frameon": False,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def _short(text: str, width: int) -> str:
    return "\n".join(textwrap.wrap(text, width, max_lines=2, placeholder="…"))


def _lines(axes: Axes, chart: Lines) -> None:
    looks = zip(itertools.cycle(_COLOURS), itertools.cycle(_DASHES))
    for series, (colour, dashes) in zip(chart.series, looks, strict=False):
        x, mean, margin = series.x, series.mean, series.margin
        marker, label = "o" if len(x) < 20 else "", _short(series.label, 32)
        axes.plot(x, mean, color=colour, linestyle=dashes, marker=marker, markersize=4, label=label)
        low = np.maximum(mean - margin, mean / 10) if chart.log_y else mean - margin
        low, high = np.clip((low, mean + margin), *chart.limits)
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    if chart.log_y and all((series.mean > 0).all() for series in chart.series):
        axes.set_yscale("log")
        axes.tick_params(which="minor", labelleft=False)
    axes.yaxis.set_major_formatter(_TICKS)
    axes.set_ylabel(chart.y_label)
    columns = 4 if all(len(series.label) <= 8 for series in chart.series) else 2
    axes.grid(axis="y")
    # Below the plot, where it cannot cover a line.
    axes.legend(fontsize=8.5, loc="upper left", bbox_to_anchor=(-0.03, -0.17), ncols=columns)


def _bars(axes: Axes, chart: Bars) -> None:
    means, margins = np.nan_to_num(np.array(list(chart.bars.values()))).T
    places = range(len(means))
    bars = axes.barh(places, means, 0.6, xerr=margins, color=_COLOURS, capsize=3)
    axes.bar_label(bars, [f"{each.mean:z.2f}" for each in chart.bars.values()], padding=4)
    axes.set_yticks(places, [_short(label, 24) for label in chart.bars])
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.grid(axis="x")


def draw(charts: Sequence[Lines | Bars], file_format: str, columns: int = 1) -> bytes:
    """The charts as one picture, in a format that matplotlib writes, such as "svg" or "png"."""
    rows, picture = -(-len(charts) // columns), io.BytesIO()
    with _style():
        figure = Figure((_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
        for place, chart in enumerate(charts, 1):
            axes = figure.add_subplot(rows, columns, place)
            if isinstance(chart, Lines):
                _lines(axes, chart)
            else:
                _bars(axes, chart)
            axes.set_title(_short(chart.title, 48))
            axes.set_xlabel(chart.x_label)
            axes.xaxis.set_major_formatter(_TICKS)
        figure.savefig(picture, format=file_format)
    return picture.getvalue()
