"""Plots of single elements of a full POVM, as matrices and as Wigner functions."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qdt_core.problem.povm import as_povm, outcome_count
from qdt_core.problem.wigner import WignerFunctions, wigner_functions
from qdt_core.support.checks import Array, InputError, check_choice, check_integer, check_number, check_size, warn

from ..results.result import Result, is_of_qubits
from .canvas import AnyFigure, canvas, one_panel, panels_in, points_in, whole
from .choices import Outcomes, bit_strings, chosen_outcomes, outcome_names
from .curves import open_rows
from .keys import colour_bar
from .ticks import LETTER_WIDTH, linear_axis, name_ticks, shortened

_GRID_POINTS = 101  # points along each quadrature; an odd number puts one at the origin
_FIRST_OUTCOMES = 4  # elements that are drawn by default, which fit side by side
_FEWEST_ROWS = 6  # rows of an element that are drawn even if the probes determine fewer
_PANEL_SIZE = 1.8  # inches across and down the panel of one element
_PARTS = {"real": np.real, "imaginary": np.imag}


def _chosen(source: object, outcomes: Outcomes, ax: Axes | None) -> dict[int, str]:
    """Return the label of each outcome to draw, by its number."""
    names = outcome_names(source, outcome_count(as_povm(source)))
    chosen = chosen_outcomes(outcomes, names, _FIRST_OUTCOMES)
    if ax is not None and len(chosen) > 1:
        raise InputError(
            "ax has room for one outcome. Choose it, as with outcomes=[0], or give a figure or a subfigure as figure=."
        )
    return {outcome: names[outcome] for outcome in chosen}


def _panels(
    ax: Axes | None, figure: AnyFigure | None, images: Array, names: list[str], label: str, **style: Any
) -> Array:
    """Draw a grid of signed images on one colour scale, with a column for each outcome."""
    rows, columns = images.shape[:2]
    size = _PANEL_SIZE * columns + 1.4, _PANEL_SIZE * rows + 0.7
    grid: Any
    if ax is None:
        grid = panels_in(canvas(figure, *size), rows, columns, has_bar=True, sharex=True, sharey=True)
    else:
        grid = np.array([[one_panel(ax, figure, *size)]])
    limit = max(np.abs(images).max(), 1e-12)
    for index in np.ndindex(grid.shape):
        image = grid[index].imshow(images[index], cmap="RdBu_r", vmin=-limit, vmax=limit, **style)
        grid[index].grid(False)
    room = max(int(points_in(grid[0, 0])[0] / (LETTER_WIDTH * grid[0, 0].title.get_fontsize())), 4)
    titles = [f"outcome {name}" for name in names]
    for axes, title in zip(grid[0], titles if max(map(len, titles)) <= room else shortened(names, room), strict=True):
        axes.set_title(title, parse_math=False)
    for axes in grid[:, -1]:
        colour_bar(axes, image, label)
    return grid


def known_size(source: object, dim: int) -> int:
    """Return the number of the first of `dim` rows that reach as far as the probes determine any."""
    known = np.flatnonzero(~open_rows(source, dim))
    return min(max(int(known[-1]) + 1, _FEWEST_ROWS), dim) if known.size else dim


def matrices(
    source: Result | Any,
    *,
    outcomes: Outcomes = None,
    dim: int | None = None,
    part: Literal["real", "imaginary"] | None = None,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Figure:
    """Draw the real and the imaginary parts of the elements of some `outcomes`, which by default are the first four.

    It draws the first `dim` rows and columns, and by default those up to the last that the probes determine. `ax` takes
    one `part` of one outcome: "real", which is the default, or "imaginary".

    A measurement of Y has imaginary entries off the diagonal.

    >>> from matplotlib.figure import Figure
    >>> import qdt_lab as qdt
    >>> along_y = qdt.detectors.rotated_pauli("Y")
    >>> figure = qdt.plots.matrices(along_y, outcomes=[0], figure=Figure())
    >>> figure.axes[1].images[0].get_array().round(3).tolist()
    [[0.0, -0.5], [0.5, 0.0]]
    """
    check_choice(part, "part", (None, *_PARTS))
    chosen, povm = _chosen(source, outcomes, ax), as_povm(source)
    most = povm.shape[1] if povm.ndim == 3 else len(povm)
    size = known_size(source, most) if dim is None else check_integer(dim, "dim", 1, most)
    check_size(len(chosen) * size**2, "This picture of the elements")
    elements = np.array([povm[each, :size, :size] if povm.ndim == 3 else np.diag(povm[:size, each]) for each in chosen])
    parts = [part or "real"] if part or ax is not None else list(_PARTS)
    images = np.array([_PARTS[each](elements) for each in parts])
    grid = _panels(ax, figure, images, list(chosen.values()), "matrix element")
    for axes, name in zip(grid[:, 0], parts, strict=True):
        axes.set_ylabel(f"{name} part\nrow")
    for axes in grid[-1]:
        axes.set_xlabel("column")
    if is_of_qubits(source):
        for axis in (*(axes.xaxis for axes in grid[-1]), grid[0, 0].yaxis):
            name_ticks(axis, bit_strings(most)[:size])
    else:
        linear_axis(grid[0, 0], are_whole=True)
        grid[0, 0].yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return whole(grid[0, 0])


def wigner(
    source: Result | Any,
    *,
    outcomes: Outcomes = None,
    extent: float = 3,
    ax: Axes | None = None,
    figure: AnyFigure | None = None,
) -> Figure:
    """Draw the Wigner functions of the elements of some `outcomes`: by default the first four, and with `ax` just one.

    They are those of `qdt.metrics.wigner`, for quadratures x and p up to ±`extent`. Where the POVM is not known far
    enough for them to settle, they are hatched, and a warning comes.

    The element that counts exactly one photon reaches −1/π at the origin.

    >>> from matplotlib.figure import Figure
    >>> import qdt_lab as qdt
    >>> counter = qdt.detectors.photon_counter(4, 3)
    >>> figure = qdt.plots.wigner(counter, outcomes=[1], figure=Figure())
    >>> print(f"{figure.axes[0].images[0].get_array().min():.3f}")
    -0.318
    """
    drawn, found = draw_wigner(source, outcomes=outcomes, extent=extent, ax=ax, figure=figure)
    warn(*found.doubts)
    return drawn


def draw_wigner(
    source: object, *, outcomes: Outcomes, extent: float, ax: Axes | None = None, figure: AnyFigure | None = None
) -> tuple[Figure, WignerFunctions]:
    """Draw as `wigner` does, but return the functions and their doubts in place of a warning."""
    chosen, extent = _chosen(source, outcomes, ax), check_number(extent, "extent")
    if not extent:
        raise InputError("extent must be above 0.")
    axis = np.linspace(-extent, extent, _GRID_POINTS)
    found = wigner_functions(source, axis, axis, list(chosen))
    images = found.values.transpose(0, 2, 1)[None]
    grid = _panels(ax, figure, images, list(chosen.values()), "W(x, p)", origin="lower", extent=(-extent, extent) * 2)
    linear_axis(grid[0, 0])
    grid[0, 0].set_ylabel("p")
    for axes, unsettled in zip(grid[0], found.unsettled, strict=True):
        axes.set_xlabel("x")
        if unsettled.any():
            hatching = axes.contourf(axis, axis, unsettled.T, levels=[0.5, 1.5], colors="none", hatches=["////"])
            hatching.set(edgecolor="0.4", linewidth=0)
    return whole(grid[0, 0]), found
