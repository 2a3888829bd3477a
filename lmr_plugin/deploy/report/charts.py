"""Charts as SVG images that a page can embed. Labels are drawn as text, never parsed."""

from __future__ import annotations

import base64
import contextlib
import datetime as dt
import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...noise.family import Array
from ..wording import cost_figure

MOST_LABELLED = 40
MOST_SERIES = 6
MOST_PANELS = 12
COLOURS = "#0b6e99", "#c4520a", "#2a7d46", "#8a4fa3", "#a3294d", "#6b6b2a"
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#e6e8eb",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lmr",
    "text.parse_math": False,
}
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.12g}")


@dataclass(frozen=True)
class Cells:
    """A table's keys, and its values with their intervals."""

    keys: list[tuple[str, ...]]
    value: Array
    low: Array
    high: Array

    def take(self, rows: Sequence[int] | Array) -> Cells:
        at = np.asarray(rows, int)
        return Cells([self.keys[n] for n in at], self.value[at], self.low[at], self.high[at])


@dataclass(frozen=True)
class PeriodCells:
    """One period of a series, with the cells that it shows."""

    name: str
    first: dt.date
    last: dt.date
    cells: Cells


@contextlib.contextmanager
def _figure(height: float, **grid: Any) -> Iterator[tuple[Figure, Any]]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        figure = Figure((8.4, height), layout="constrained")
        yield figure, figure.subplots(**grid)


def _address(figure: Figure) -> str:
    out = io.BytesIO()
    figure.savefig(out, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode()


def _label(keys: Sequence[str], most: int = 44) -> str:
    text = "".join(c if c.isprintable() else " " for c in " · ".join(keys)) or "all"
    return text if len(text) <= most else text[: most - 1] + "…"


def labelled(cells: Cells, quantity: str) -> str:
    """A row for each cell."""
    with _figure(0.9 + 0.24 * len(cells.keys)) as (figure, axes):
        rows = np.arange(len(cells.keys))
        axes.hlines(rows, cells.low, cells.high, color=COLOURS[0], alpha=0.35, linewidth=6)
        axes.plot(cells.value, rows, "o", markersize=4, color=COLOURS[0])
        axes.set_yticks(rows, [_label(keys) for keys in cells.keys])
        axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=_label([quantity]))
        axes.update_datalim([(0, 0)] if cells.low.min() < 20 * np.ptp(cells.value) else [])
        axes.autoscale_view(scaley=False)
        axes.xaxis.set_major_formatter(_PLAIN)
        return _address(figure)


def along(cells: Cells, columns: Sequence[str], quantity: str) -> str:
    """Many cells: a few series along the last column, or else all in the table's order."""
    series: dict[tuple[str, ...], list[int]] = {}
    for row, keys in enumerate(cells.keys):
        series.setdefault(keys[:-1], []).append(row)
    lead = len(columns) - 1
    if len(series) > MOST_SERIES:
        series, lead = {(): list(range(len(cells.keys)))}, 0
    with _figure(3.6) as (figure, axes):
        lines = []
        for rows, colour in zip(series.values(), COLOURS, strict=False):
            part, many = cells.take(rows), len(rows) > 400
            shown = {"color": colour, "rasterized": many}
            starts = np.arange(0, len(rows), -(-len(rows) // 2000))  # more would not be seen
            low, high = (
                np.minimum.reduceat(part.low, starts),
                np.maximum.reduceat(part.high, starts),
            )
            axes.fill_between(starts, low, high, step="mid", alpha=0.22, linewidth=0, **shown)
            lines += axes.plot(part.value, ".", markersize=1.5 if many else 3.5, **shown)
        ticks = np.array(MaxNLocator(5, integer=True).tick_values(0, len(rows) - 1), int)
        ticks = ticks[(ticks >= 0) & (ticks < len(rows))]
        axes.set_xticks(ticks, [_label(part.keys[tick][lead:], 24) for tick in ticks])
        axes.set(xlabel=_label(columns[lead:]), ylabel=_label([quantity]))
        axes.yaxis.set_major_formatter(_PLAIN)
        if len(series) > 1:
            names = [_label(keys, 20) for keys in series]
            figure.legend(lines, names, loc="outside upper left", ncols=len(series), markerscale=3)
        return _address(figure)


def series(points: Sequence[PeriodCells], keys: Sequence[tuple[str, ...]]) -> str:
    """A panel for each of `keys`. Its line breaks where a period or the cell is missing."""
    days, figures = list[int](), list[dict[tuple[str, ...], Any]]()
    for before, point in zip([None, *points], points, strict=False):
        if before and (point.first - before.last).days > 1:
            days.append(before.last.toordinal())
            figures.append({})
        cells = point.cells
        days.append(point.first.toordinal())
        figures.append(
            dict(zip(cells.keys, np.c_[cells.value, cells.low, cells.high], strict=True))
        )
    across = 1 if len(keys) == 1 else 2 if len(keys) in (2, 4) else 3
    down = -(-len(keys) // across)
    labels = (100 // across) // (len(points[0].name) + 3)  # as many as fit side by side
    ticks, many = points[:: -(-len(points) // max(labels, 2))], len(points) > 60 // across
    with _figure(
        0.5 + (3 if across == 1 else 1.7) * down, nrows=down, ncols=across, squeeze=False
    ) as (figure, grid):
        for axes, key in zip(grid.flat, keys, strict=False):
            value, low, high = np.array([found.get(key, [np.nan] * 3) for found in figures]).T
            if many:
                axes.fill_between(days, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
                axes.plot(days, value, ".", markersize=2, color=COLOURS[0])
            else:
                axes.vlines(days, low, high, color=COLOURS[0], alpha=0.35, linewidth=5)
                axes.plot(days, value, "o-", markersize=3.5, linewidth=0.8, color=COLOURS[0])
            axes.set_xticks([p.first.toordinal() for p in ticks], [_label([p.name]) for p in ticks])
            axes.update_datalim([(days[0], 0), (days[-1], 0)], updatey=False)
            axes.autoscale_view()
            axes.set_title(_label(key, 90 // across), loc="left", fontsize=9)
            axes.yaxis.set_major_formatter(_PLAIN)
        for axes in grid.flat[len(keys) :]:
            axes.set_axis_off()
        return _address(figure)


def accuracy(
    budgets: Sequence[float],
    errors: Sequence[float],
    tiers: Sequence[str],
    unit: str,
    quantity: str,
) -> str:
    """One statistic's standard error at each tier's budget."""
    with _figure(2.1) as (figure, axes):
        figure.set_figwidth(4.1)
        axes.plot(budgets, errors, "o-", markersize=4, color=COLOURS[0])
        for point in zip(budgets, errors, tiers, strict=True) if len(tiers) <= 8 else ():
            axes.annotate(_label([point[2]], 14), point[:2], (4, 4), textcoords="offset points")
        axes.set(xscale="log", xlabel=f"tier's budget ({unit})", ylabel=quantity)
        axes.set(xlim=(min(budgets) / 1.5, max(budgets) * 3), ylim=(0, max(errors) * 1.25 or 1))
        axes.xaxis.set_major_formatter(_PLAIN)
        axes.xaxis.set_minor_formatter("")
        axes.yaxis.set_major_formatter(_PLAIN)
        if max(budgets) < 10 * min(budgets):
            axes.set_xticks([min(budgets), max(budgets)])
        return _address(figure)


def collusion(
    tiers: Sequence[str], ours: Sequence[float], others: Sequence[float], unit: str
) -> str:
    """What each tier learns together with all below it."""
    with _figure(1.2 + 0.45 * len(tiers)) as (figure, axes):
        rows = np.arange(len(tiers))
        for shift, costs, colour, name in (
            (-0.2, ours, COLOURS[0], "with lossless release"),
            (0.2, others, COLOURS[1], "with independent releases"),
        ):
            bars = axes.barh(rows + shift, costs, 0.38, color=colour, label=name)
            axes.bar_label(bars, fmt=cost_figure, padding=3)
        axes.set_yticks(rows, [_label([t]) + " + all below" * (n > 0) for n, t in enumerate(tiers)])
        axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"privacy loss ({unit})")
        axes.grid(False, axis="y")
        axes.margins(x=0.08)
        figure.legend(loc="outside upper right", ncols=2)
        return _address(figure)
