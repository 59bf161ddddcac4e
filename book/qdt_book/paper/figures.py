"""The paper's figures, drawn over the published curves, and the figures that explain them."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..cases import AS_DESCRIBED, AS_RUN
from ..figures import AXES, FLOORS, STYLES, WIDTH, legend_below, mark_caps, mark_empty, stacked
from ..prose import detector_name, solver_name
from .agreement import DEVIATIONS
from .panels import FIGURES, PANELS, Panel

ADAM, CONVEX, OPTIMUM = (STYLES[method][0] for method in ("adam", "cvxpy", "auto"))
_PUBLISHED: dict[str, Any] = {"linewidth": 5, "alpha": 0.3, "solid_capstyle": "round"}
_QUANTITIES = {"seconds": "whole fit", "per_iteration": "one iteration", "fidelity": "fidelity", "mse": "error"}


def paper_figure(number: int, rows: pd.DataFrame) -> Figure:
    """Draw one of Figs. 1 to 10 from its chapter's rows."""
    figure, grid = stacked(2)
    for panel, axes in zip(FIGURES[number], grid, strict=True):
        _draw_panel(axes, panel, rows)
    legend_below(figure)
    return figure


def thumbnail(number: int, rows: pd.DataFrame) -> Figure:
    """Draw the same small, with its panels side by side and no legend."""
    figure, grid = plt.subplots(1, 2, figsize=(WIDTH, 2))
    for panel, axes in zip(FIGURES[number], grid, strict=True):
        _draw_panel(axes, panel, rows)
        axes.set_ylabel("")
        axes.tick_params(which="both", labelleft=False, labelbottom=False)
    return figure


def headline(rows: pd.DataFrame) -> Figure:
    """Draw Fig. 2a with the certified optimum, for the first page."""
    figure, axes = plt.subplots(figsize=(WIDTH, 3.7))
    panel = PANELS["2a"]
    _draw_panel(axes, panel, rows)
    axes.plot(panel.curve(rows, "auto"), "o-", color=OPTIMUM, markersize=4, label="certified optimum")
    axes.set_title("An ideal photon counter (the paper's Fig. 2a)", loc="left")
    legend_below(figure)
    return figure


def _draw_panel(axes: Axes, panel: Panel, rows: pd.DataFrame) -> None:
    """The published curves are drawn only if ours are of the same detector and probes."""
    if len(panel.of_published_experiment(rows)):
        published = panel.published()
        axes.plot(published.adam, color=ADAM, label="Adam, published", **_PUBLISHED)
        axes.plot(published.mosek, color=CONVEX, label="MOSEK, published", **_PUBLISHED)
    adam, baseline = panel.rows(rows, panel.adam), panel.rows(rows, panel.baseline)
    if not panel.is_timing:
        _draw_bands(axes, panel, rows)
    # The solver is run at only some points of the longer sweeps, and a line between those would invent the rest.
    style = "^-" if len(baseline) == len(adam) else "^"
    axes.plot(panel.curve(rows, panel.baseline), style, color=CONVEX, label=f"{solver_name(baseline)}, ours")
    axes.plot(panel.curve(rows, panel.adam), "o-", color=ADAM, markersize=3.5, label="Adam, ours")
    both = pd.concat([adam, baseline])
    mark_caps(axes, both[both.status != "ok"].rename_axis("x").reset_index(), "x")
    label_panel(axes, panel, adam)


def _draw_bands(axes: Axes, panel: Panel, rows: pd.DataFrame) -> None:
    """Draw one standard deviation over Adam's starts, and the scatter between random detectors if there is one."""

    def band(part: pd.DataFrame, deviations: int, **style: Any) -> None:
        if len(part):
            middle = part[panel.quantity].astype(float)
            reach = deviations * part[f"{panel.quantity}_std"].astype(float)
            # A logarithmic axis has no room for zero, so a band ends at a tenth of its middle. No score exceeds 1.
            low, high = np.maximum(middle - reach, middle / 10), np.minimum(middle + reach, 1)
            axes.fill_between(part.index, low, high, lw=0, **style)

    for method in ("adam", "auto"):
        scatter = panel.rows(rows, method, measure="scatter")
        band(scatter, DEVIATIONS, color="0.82", zorder=0.9, label="range: other detectors")
    band(panel.rows(rows, panel.adam), 1, color=ADAM, alpha=0.2)


def label_panel(axes: Axes, panel: Panel, shown: pd.DataFrame, lettered: bool = True) -> None:
    """Give a panel the paper's axes, and its title."""
    is_counter = panel.sweep and not panel.is_timing
    efficiency = shown.efficiency.iloc[0] if len(shown) else None
    title = (detector_name(efficiency) if efficiency else panel.detector) if is_counter else _QUANTITIES[panel.quantity]
    axes.set_title(f"({panel.name[-1]}) {title}" if lettered else title, loc="left")
    is_noise = panel.axis == "amplitude_noise"
    axes.set(xlabel="variance σ² of the means" if is_noise else AXES[panel.axis][0], ylabel=AXES[panel.quantity][0])
    if shown.empty:
        mark_empty(axes)
        return
    if is_noise and shown.index.min() > 0:
        axes.set_xscale("log")
    if panel.axis == "qubits":
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    is_logarithmic = panel.quantity == "mse" or (panel.is_timing and not panel.sweep)
    if is_logarithmic and shown[panel.quantity].count():
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)


def as_described_figure(rows: pd.DataFrame, *names: str) -> Figure:
    """Draw Adam and the certified optimum in these panels: as the text describes them, and dashed as they were run."""
    figure, grid = stacked(len(names))
    for panel, axes in zip((PANELS[name] for name in names), grid, strict=True):
        for method, name, colour in (("auto", "optimum", OPTIMUM), ("adam", "Adam", ADAM)):
            as_run, as_described = (
                panel.curve(rows, method, protocol).clip(lower=FLOORS.get(panel.quantity))
                for protocol in (AS_RUN, AS_DESCRIBED)
            )
            axes.plot(as_run, "x--", color=colour, alpha=0.6, markersize=4, label=f"{name}, {AS_RUN}")
            axes.plot(as_described, "o-", color=colour, markersize=3.5, label=f"{name}, {AS_DESCRIBED}")
        label_panel(axes, panel, panel.rows(rows, panel.adam), lettered=False)
    legend_below(figure)
    return figure


def variants_figure(rows: pd.DataFrame, name: str, labels: dict[str, str]) -> Figure:
    """Draw some methods in one panel, as the text describes it. `labels` names each method for the legend."""
    figure, (axes,) = stacked(1)
    panel = PANELS[name]
    for method, label in labels.items():
        colour, marker, line = STYLES[method]
        curve = panel.described(rows, method)
        axes.plot(curve, color=colour, marker=marker, markersize=4.5, linestyle=line, label=label)
    label_panel(axes, panel, panel.rows(rows, panel.adam, AS_DESCRIBED), lettered=False)
    legend_below(figure)
    return figure
