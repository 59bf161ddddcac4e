"""This module draws the analogue values for the report."""

from dataclasses import replace

from matplotlib.figure import Figure

from ... import plots
from ...plots.galleries import Gallery, png
from ...problem.result import Result
from .. import galleries_of

_MOST_QUBITS = 8  # A page has room for the pictures of so many qubits.
_PANEL_WIDTH, _PANEL_HEIGHT = 4, 3.6  # At this size in inches, a panel's letters can still be read on a phone.
_WORDS = {
    "readout": ("The shots", "Each colour is one prepared state, and the lines part the outcomes."),
    "pulse height": ("The spectrum", "Each colour is a group of probes, and the dashed lines part the outcomes."),
    "quadrature": ("The quadratures", "Each colour is a group of probes, and the dashed lines part the outcomes."),
}


def galleries(result: Result) -> list[Gallery]:
    """Return the pictures of the values, and then those of the kind that fitted their counts."""
    return [_of_values(result), *galleries_of(replace(result, discriminator=None))]


def _of_values(result: Result) -> Gallery:
    """Return the clouds or the histograms of each qubit, or those of the one detector."""
    rule = result.discriminator
    assert rule is not None
    (title, caption), qubits = _WORDS[rule.quantity], rule.qubits.tolist()
    if rule.quantity == "readout":
        caption += " The errors were scored on shots that the lines were not fitted to."
    if len(qubits) == 1:
        return Gallery(title, caption, {title: png(plots.discriminator(result, figure=Figure()))})
    figures = {qubit: plots.discriminator(result, qubit, figure=Figure()) for qubit in qubits[:_MOST_QUBITS]}
    pictures = {f"{title} of qubit {qubit}": png(each, _PANEL_HEIGHT, _PANEL_WIDTH) for qubit, each in figures.items()}
    caption += f" Only the first {_MOST_QUBITS} of the {len(qubits)} qubits are drawn." * (len(qubits) > _MOST_QUBITS)
    return Gallery(title, caption, pictures, side_by_side=True)
