"""The pictures of the report, with captions that say only what each one shows."""

import base64
import io
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .. import plots
from ..plots import qubits
from ..plots.curves import MOST_CURVES
from ..problem.povm import outcome_count
from ..problem.result import Result, spans

# In inches. A picture that is any wider has letters too small to read on a phone.
_WIDTH, _PANEL_WIDTH, _PANEL_HEIGHT = 5.8, 3.7, 3.2
_DOTS_PER_INCH = 200
# Of a phase-sensitive POVM, so many rows are drawn. More cannot be told apart in a panel.
_FEWEST_ROWS, _MOST_ROWS = 6, 60
# Of its elements, so many are drawn side by side, and so many in all.
_IN_A_ROW, _MOST_OUTCOMES = 3, 15
# Of any other full POVM, the first few elements stand for the rest, of which qubits soon have hundreds.
_FIRST_OUTCOMES = 4


class Gallery(NamedTuple):
    """A section of the page. `pictures` holds PNG files in base 64, each by the words that describe it."""

    title: str
    caption: str
    pictures: dict[str, str]
    side_by_side: bool = False


def galleries(result: Result) -> list[Gallery]:
    """Return the sections that apply to an analysed result, in their order on the page."""
    assert result.analysis is not None
    found = []
    if result.analysis.kind == "qubits":
        found.append(_of_qubits(result) if result.povm.size else _of_wide_chip(result))
    elif result.settings.get("labels", {}).get("states"):
        caption = "The chance of each outcome for each prepared state, on a logarithmic scale."
        found.append(Gallery("Readout", caption, {"Assignment matrix": _png(plots.readout(result, figure=Figure()))}))
    elif result.povm.ndim == 2:
        found.append(_of_counter(result))
    if result.settings.get("coherent"):
        found += _of_phase_sensitive(result)
    elif result.povm.ndim == 3:
        found.append(_of_full_povm(result))
    return found + (_of_data(result) if result.analysis.observed is not None else [])


def _png(figure: Figure, height: float | None = None, width: float = _WIDTH) -> str:
    """Return a figure as a PNG in base 64, at the width that suits a phone."""
    figure.set_size_inches(width, height or figure.get_figheight())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH)
    return base64.b64encode(buffer.getvalue()).decode()


def _of_counter(result: Result) -> Gallery:
    analysis, outcomes = result.analysis, result.povm.shape[1]
    assert analysis is not None
    caption = "Each curve is the probability of one outcome when exactly k photons arrive."
    if analysis.lower is not None:
        caption += " Shaded bands are 95 % intervals."
    if analysis.undetermined is not None and analysis.undetermined.any():
        caption += " Under the hatched bar, the probes do not determine the curves, so do not rely on them there."
    if analysis.model:
        caption += " The physical model is dashed."
    if outcomes > MOST_CURVES:
        caption += f" Only the first {MOST_CURVES} of the {outcomes} outcomes are drawn."
    return Gallery("POVM", caption, {"The POVM against photon number": _png(plots.povm(result, figure=Figure()))})


def _of_qubits(result: Result) -> Gallery:
    """Each panel is a picture of its own, so that a phone can stack them."""
    assert result.analysis is not None
    pictures = {}
    for description, draw in qubits.panels(result).items():
        figure = Figure(layout="constrained")
        draw(figure.subplots())
        pictures[description] = _png(figure, _PANEL_HEIGHT, _PANEL_WIDTH)
    origin = " of the sparse model" if result.chip else ", from the POVM's diagonals," if result.povm.ndim == 3 else ""
    caption = f"The assignment matrix{origin} gives the chance of each reading for each prepared state."
    if not np.isnan(result.analysis.figures["error_0[0]"].low):
        caption += " The error bars are 95 % intervals."
    if len(result.povm) > 2:
        caption += " Qubit 0 is the rightmost bit. A pair of qubits is coloured only if it is significant."
    return Gallery("Readout", caption, pictures, side_by_side=True)


def _of_wide_chip(result: Result) -> Gallery:
    caption = (
        "Above are each qubit's errors, with 95 % intervals. Below, an arc joins each significant pair of qubits, and "
        "its height is the size of the effect."
    )
    return Gallery("Readout", caption, {"Errors and links of the qubits": _png(plots.readout(result, figure=Figure()))})


def _in_rows(count: int, in_a_row: int) -> dict[str, list[int]]:
    """Return the first `count` outcomes in groups of about equal size, each by its name."""
    groups = np.array_split(np.arange(count), -(-count // in_a_row))
    return {f"outcomes {group[0]} to {group[-1]}": group.tolist() for group in groups}


def _which_elements(shown: int, outcomes: int) -> str:
    return "each outcome" if shown == outcomes else f"the first {shown} of the {outcomes} outcomes"


def _of_full_povm(result: Result) -> Gallery:
    shown = min(len(result.povm), _FIRST_OUTCOMES)
    pictures = {
        f"Matrices of {which}": _png(plots.matrices(result, outcomes=group, figure=Figure()))
        for which, group in _in_rows(shown, 2).items()
    }
    caption = (
        f"The matrix of {_which_elements(shown, len(result.povm))}. Entries off the diagonal make an outcome depend on "
        "the phases in a superposition. The result file has all the entries, and any bounds on them."
    )
    return Gallery("POVM", caption, pictures)


def _of_phase_sensitive(result: Result) -> list[Gallery]:
    """Return the elements and their Wigner functions, up to the last row that the probes determine."""
    assert result.analysis is not None
    open_rows, (outcomes, dim, _) = result.analysis.undetermined, result.povm.shape
    size = dim if open_rows is None or open_rows.all() else int(np.flatnonzero(~open_rows)[-1]) + 1
    size = min(max(size, _FEWEST_ROWS), _MOST_ROWS, dim)
    # An element that is cut off sharply has ripples all over phase space. So the last third of the rows fades out.
    fade = np.cos(np.pi / 2 * (3 * np.arange(size) / size - 2).clip(0))
    kept = replace(result, povm=result.povm[:, :size, :size])
    faded = replace(kept, povm=fade[:, None] * kept.povm * fade)
    shown, matrices, wigners = min(outcomes, _MOST_OUTCOMES), {}, {}
    for which, group in _in_rows(shown, _IN_A_ROW).items():
        matrices[f"Matrices of {which}"] = _png(plots.matrices(kept, outcomes=group, figure=Figure()), 3.4)
        wigner = plots.wigner(faded, outcomes=group, extent=0.8 * np.sqrt(size), figure=Figure())
        wigners[f"Wigner functions of {which}"] = _png(wigner, 2.1)
    of_matrices = (
        f"The matrix of {_which_elements(shown, outcomes)}, between the photon numbers 0 to {size - 1}. Entries off "
        "the diagonal make an outcome depend on the phase of the light."
    )
    if open_rows is not None and open_rows[:size].any():
        of_matrices += f" The probes do not determine the rows {spans(np.arange(size), open_rows[:size])}."
    of_wigners = (
        "The same elements in phase space, where x and p are the quadratures. Only the rows above enter, with the "
        "last third faded out. So an outcome that mostly needs more photons, such as a counter's last, shows rings "
        "that come from this cut and not from the detector."
    )
    return [Gallery("POVM", of_matrices, matrices), Gallery("Wigner functions", of_wigners, wigners)]


def _of_data(result: Result) -> list[Gallery]:
    assert result.analysis is not None
    of_fit = "Points are the observed frequencies of the outcomes, and lines are what the POVM predicts."
    if result.povm.ndim == 3:
        of_fit = "Each point is one outcome of one probe. In a perfect fit, all would lie on the line."
    of_residuals = "Observed less fitted frequencies. Without the shots, they cannot be compared with shot noise."
    if result.analysis.shots is not None:
        of_residuals = (
            "Observed less fitted frequencies, in standard deviations of shot noise. A good fit leaves no trend, and "
            "its histogram is no wider than the black curve. Outcomes that are very rare or almost sure are left out."
        )
    if outcome_count(result.povm) == 2:
        of_residuals += " Only the second outcome is drawn, since the first mirrors it."
    return [
        Gallery("Data and fit", of_fit, {"The data and the fit": _png(plots.fit(result, figure=Figure()))}),
        Gallery("Residuals", of_residuals, {"The residuals": _png(plots.residuals(result, figure=Figure()))}),
    ]
