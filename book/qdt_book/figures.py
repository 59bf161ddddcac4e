"""The book's one figure style. Each method keeps its colour, from seaborn's colour-blind palette.

Figures are narrow and their panels are stacked, so that the lettering can still be read on a phone.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path

from . import drawn
from .names import METHODS, detector_name, method_name

WIDTH, PANEL_HEIGHT = 5.0, 2.5  # inches
PALETTE = seaborn.color_palette("colorblind")
STYLES = {  # colour, marker, line
    "auto": (PALETTE[2], "o", "-"),
    "auto-batch": ("#222222", "o", ":"),
    "default": ("#222222", "*", "-"),
    "calibrated": ("#222222", "*", "-"),
    "adam": (PALETTE[0], "s", "-"),
    "adam-autograd": (PALETTE[9], "D", "--"),
    "adam-steps": ("#222222", "X", "-."),
    "adam-scaled": (PALETTE[7], "P", ":"),
    "cvxpy": (PALETTE[1], "^", "-"),
    "cvxpy-plain": (PALETTE[1], "v", "--"),
    "cvxpy-scs": (PALETTE[4], "<", ":"),
    "stiefel": (PALETTE[5], "X", "-"),
    "stiefel-momentum": (PALETTE[0], "s", "--"),
    "eigenvalue-scaling": (PALETTE[4], "D", "-"),
}
# A reader's methods take these styles in turn.
_OWN_STYLES = [("#5d3a9b", "D", "-"), (PALETTE[3], "P", "-"), (PALETTE[7], "X", "-"), (PALETTE[8], "v", "-")]
AXES = {  # label, scale
    "dim": ("dimension M", "linear"),
    "probes": ("probes D", "linear"),
    "qubits": ("qubits Q", "linear"),
    "epochs": ("steps", "log"),
    "rank": ("rank r of the ansatz", "linear"),
    "shots": ("shots a probe S", "log"),
    "amplitude_noise": ("variance σ² of the means", "linear"),
    "depolarising": ("depolarising strength ε", "linear"),
    "seconds": ("wall time (s)", "log"),
    "per_iteration": ("time per iteration (s)", "log"),
    "peak_mb": ("peak memory (MB)", "log"),
    "fidelity": ("mean fidelity", "linear"),
    "infidelity": ("1 − mean fidelity", "log"),
    "mse": ("mean squared error", "log"),
}
FLOORS = {"mse": 1e-16, "infidelity": 1e-12, "peak_mb": 0.5}  # smaller values are rounding, or are not resolved
CAP_MARKERS = {"time cap": "x", "memory cap": "+"}
_ARROW = Path([(0, 0), (0, -1), (-0.2, -0.7), (0, -1), (0.2, -0.7)])
Style = tuple[Any, str, str]  # colour, marker, line
Panel = tuple[pd.DataFrame, str, str]  # rows, the column on the y axis, the title


def use_style() -> None:
    plt.close(plt.figure())  # starts the notebook's backend, which would otherwise undo the lines below
    seaborn.set_theme(context="notebook", style="whitegrid", palette="colorblind", font="DejaVu Sans", font_scale=0.95)
    plt.rcParams.update({"figure.figsize": (WIDTH, 3.2), "figure.dpi": 130, "figure.constrained_layout.use": True})
    plt.rcParams.update({"grid.linewidth": 0.5, "lines.linewidth": 1.3, "legend.fontsize": 10})
    drawn.record_in_notebook()


def stacked(count: int, **options: Any) -> tuple[Figure, list[Axes]]:
    """Panels one above the other, with room for a legend below."""
    figure, grid = plt.subplots(count, figsize=(WIDTH, 0.9 + PANEL_HEIGHT * count), squeeze=False, **options)
    return figure, list(grid[:, 0])


def narrow(figure: Figure, height: float = 3.2) -> None:
    """Bring a figure of `qdt.plots` to the book's width."""
    figure.set_size_inches(WIDTH, height)


def legend_below(figure: Figure) -> None:
    """One legend for all panels. Entries that explain a mark, such as "Clarabel: time cap", come last."""
    entries = {text: line for axes in figure.axes for line, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    labels = sorted(entries, key=lambda label: (":" in label, label.lower()))
    if labels:
        columns = 2 if max(map(len, labels)) <= 28 else 1  # longer labels do not fit side by side
        handles = [entries[label] for label in labels]
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, columnspacing=1)


def styles_of(rows: pd.DataFrame) -> dict[str, Style]:
    """Return the colour, marker and line of each method that the rows hold, in the order of drawing."""
    held = list(dict.fromkeys(rows.method))
    own = dict(zip((name for name in held if name not in METHODS), itertools.cycle(_OWN_STYLES), strict=False))
    return {name: STYLES[name] for name in reversed(METHODS) if name in held} | own


def label_of(rows: pd.DataFrame, method: str) -> str:
    """Return a method's entry in a legend. That of a reader's method gives its largest gap among the rows."""
    own = rows[rows.method == method]
    if method in METHODS or not own.gap.count():
        return method_name(own)
    return f"{method}, gap up to {own.gap.max():.0e}"


def mark_empty(axes: Axes) -> None:
    axes.text(0.5, 0.5, "no points with these parameters", ha="center", transform=axes.transAxes)


def compare(x: str, *panels: Panel, log_x: bool = False, labels: dict[str, str] | None = None) -> Figure:
    """Each panel has a line for every method in its rows. `labels` gives some methods other names in the legend."""
    every = pd.concat([rows for rows, _, _ in panels])
    styles = styles_of(every)
    names = {method: label_of(every, method) for method in styles} | (labels or {})
    figure, grid = stacked(len(panels))
    for axes, (rows, y, title) in zip(grid, panels, strict=True):
        axes.set_title(title, loc="left")
        axes.set(xlabel=AXES[x][0], ylabel=AXES[y][0])
        if rows.empty:
            mark_empty(axes)
            continue
        axes.set(xscale="log" if log_x else AXES[x][1], yscale=AXES[y][1])
        if axes.get_xscale() == "log" and rows[x].nunique() == 1:  # a lone mark of a stopped run gives it no width
            axes.set_xlim(rows[x].iloc[0] / 2, rows[x].iloc[0] * 2)
        for method, style in styles.items():
            finished = rows[(rows.method == method) & (rows.status == "ok")].sort_values(x)
            _draw_results(axes, finished, x, y, style, names[method])
        mark_caps(axes, rows[rows.status != "ok"], x, styles, names)
        if y in FLOORS and (_values(rows, y)[0] < FLOORS[y]).any():
            axes.axhline(FLOORS[y], color="0.3", linestyle=(0, (1, 2)), linewidth=1, label="floor: this or less")
        _set_ticks(axes, sorted(set(rows[x])), x, y)
    legend_below(figure)
    return figure


def _values(rows: pd.DataFrame, y: str) -> tuple[pd.Series, pd.Series]:
    """What to draw, and its standard deviation over Adam's starts."""
    spread = rows.get(f"{y.removeprefix('in')}_std", 0 * rows.fidelity)
    return (1 - rows.fidelity if y == "infidelity" else rows[y]).astype(float), spread.astype(float)


def _draw_results(axes: Axes, rows: pd.DataFrame, x: str, y: str, look: Style, label: str) -> None:
    if rows.empty:
        return
    values, spread = _values(rows, y)
    colour, marker, line = look
    values, places = values.clip(lower=FLOORS.get(y, 0)), rows[x].astype(float)
    size = 4 if marker == "o" else 6
    axes.plot(places, values, color=colour, marker=marker, markersize=size, linestyle=line, label=label)
    # A logarithmic axis has no room for a band that reaches zero. An arrow stands for its lower half.
    cut = (spread >= values) & (AXES[y][1] == "log")
    low, high = values - spread.where(~cut, 0), values + spread
    if cut.any():
        style: dict[str, Any] = {"marker": _ARROW, "markersize": 26, "fillstyle": "none", "linestyle": ""}
        axes.plot(places[cut], values[cut], color="0.2", label="arrow: band reaches zero", **style)
    if spread.any() and len(rows) > 1:
        axes.fill_between(places, low, high, color=colour, alpha=0.2, linewidth=0)
    elif spread.any():
        axes.vlines(places, low, high, color=colour, alpha=0.3, linewidth=6)


def mark_caps(axes: Axes, capped: pd.DataFrame, x: str, styles: dict[str, Style], names: dict[str, str]) -> None:
    """Runs that were stopped are marked along the top edge, at no value: none was measured."""
    for order, ((method, status), rows) in enumerate(capped.groupby(["method", "status"])):
        places = rows[x].to_numpy(float)
        heights = np.full(len(rows), 0.96 - 0.06 * order)
        axes.update_datalim(np.column_stack([places, heights]), updatey=False)
        style: dict[str, Any] = {"color": styles[method][0], "markeredgewidth": 2, "markersize": 7}
        label = f"{names[method]}: {status}"
        axes.plot(places, heights, CAP_MARKERS[status], transform=axes.get_xaxis_transform(), label=label, **style)
        axes.margins(y=0.2)


def _set_ticks(axes: Axes, places: list[float], x: str, y: str) -> None:
    if x in ("qubits", "rank"):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    if axes.get_xscale() == "log":
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        if places[-1] < 10 * places[0]:  # there may be no power of ten to label
            axes.set_xticks(places, [f"{place:g}" for place in places])
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log" and high < 10 * low:  # less than a decade reads better on a plain axis
        axes.set_yscale("linear")
    if y == "fidelity":
        axes.ticklabel_format(axis="y", useOffset=False)


def by_efficiency(rows: pd.DataFrame, y: str) -> Sequence[Panel]:
    """The paper's pair of panels: the ideal detector, and the lossy one."""
    return [(rows[rows.efficiency == eta], y, detector_name(eta)) for eta in sorted(set(rows.efficiency), reverse=True)]
