"""Check that the contents of a result file fit together, so that an edited one gives no traceback or wrong number.

A POVM has M basis states and N outcomes, and was fitted to D probes. Its bounds cover R rows. A chip has Q qubits and K
weights for each bit, and a load of W rows. A discriminator knows S systems, each with L levels and a grid of B×C cells
along A axes.
"""

import itertools
import re
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from qdt_core.methods import METHODS
from qdt_core.problem.losses import LOSSES
from qdt_core.problem.povm import constraint_violation, diagonals
from qdt_core.support.checks import MAX_CHIP_QUBITS, Array, InputError, check_choice

from ..problem.chip import Chip
from ..problem.notation import Notation
from ..problem.pairs import PAIR_EFFECTS
from ..problem.penalty_names import Penalty
from .description import Description, Outcomes, Rows
from .result import Analysis, LazyResult, Result, description_of

_ROUNDING = 1e-5  # amount by which a saved POVM may miss its constraints, which is ten times what float32 gives
_TYPES = {"text": "U", "flags": "b", "integers": "iu", "real numbers": "iuf", "numbers": "iufc"}  # as kinds of dtype
# The type and the shape of each key. A lone value has no axes, and a bar parts the shapes of diagonal and full POVMs.
_LAYOUT = {
    "format_version": ("real numbers", ""),
    "povm": ("numbers", "M×N|N×M×M"),
    "starts": ("numbers", "T×M×N|T×N×M×M"),
    "history": ("real numbers", "H"),
    "means": ("real numbers", "D"),
    "converged": ("flags", ""),
    "iterations": ("integers", ""),
    **dict.fromkeys(("objective", "gap", "smoothing", "seconds", "compile_seconds"), ("real numbers", "")),
    **dict.fromkeys(("method", "solver", "loss", "penalty", "reason", "input_hash", "settings"), ("text", "")),
    "description": ("text", ""),
    **dict.fromkeys(("analysis_kind", "analysis_figures", "analysis_warnings", "analysis_model_verdict"), ("text", "")),
    "analysis_rows": ("integers", "R"),
    "analysis_undetermined": ("flags", "R"),
    **dict.fromkeys(("analysis_lower", "analysis_upper"), ("numbers", "R×N|N×M×M")),
    **dict.fromkeys(("analysis_observed", "analysis_predicted"), ("real numbers", "D×N")),
    "analysis_shots": ("real numbers", "D"),
    **dict.fromkeys(("analysis_dispersion", "analysis_degrees_of_freedom", "analysis_p_value"), ("real numbers", "")),
    **dict.fromkeys(("analysis_scale_sigma", "model_p_value"), ("real numbers", "")),
    **dict.fromkeys(("model_name", "model_figures", "discriminator_quantity"), ("text", "")),
    "model_povm": ("real numbers", "M×N"),
    "chip_parents": ("integers", "Q×P"),
    "chip_weights": ("real numbers", "Q×2×K"),
    "chip_covariance": ("real numbers", "Q×2×K×K"),
    "chip_load": ("real numbers", "W×2×2"),
    "chip_load_factors": ("real numbers", "Q×2×2"),
    "discriminator_qubits": ("integers", "S"),
    **dict.fromkeys(("discriminator_origins", "discriminator_steps"), ("real numbers", "S×A")),
    "discriminator_outcomes": ("integers", "S×B×C"),
    "discriminator_histograms": ("real numbers", "S×L×B×C"),
    "discriminator_codes": ("real numbers", "E×5"),
}
# The number of axes of each array of a posterior. `sample` checks their lengths and values, which depend on the kind.
_POSTERIOR_AXES = {
    0: "first_faded|scale_sigma",
    1: r"amplitudes|cuts|efficiency|families|likeliest|order|penalty|prior|probe_\w+|rows|saturates|scale|share|shots|"
    r"sigma|smoothing|values_\d+",
    2: r"confusion|correlations|covariance_\d+|estimates|factor|frequencies|kets|states",
    3: "confusion_errors",
}
# The keys that may hold NaN or infinity, which stand for a test or a bound that could not be made.
_MAY_BE_UNKNOWN = re.compile(r"gap|history|.*_codes|.*p_value|analysis_(dispersion|degrees_of_freedom|lower|upper)")
_NEVER_NEGATIVE = re.compile(r"means|smoothing|.*_(shots|scale_sigma|observed|rows|qubits|outcomes|histograms)")
_PAIRED = (
    ("analysis_lower", "analysis_upper"),
    ("analysis_observed", "analysis_predicted"),
    ("chip_load", "chip_load_factors"),
)
# The settings that calculations go by. A dict gives the forms of its keys, and a list that of all its items.
_SETTINGS = {
    "method": str,
    "probes": str,
    "options": {},
    "labels": {"outcomes": [str], "states": [str]},
    "file": {
        **dict.fromkeys(("name", "path", "probes_path"), str | None),
        "reading": str,
        "notes": [str],
        "options": {"qubit_zero": str},
    },
}
_DESCRIPTION = {
    **dict.fromkeys(("kind", "rows", "outcomes"), str),
    "sites": int,
    "row_labels": [str],
    "outcome_labels": [str],
    "notation": {
        "names": [[int]],
        "is_mirrored": bool,
        "arrays_rise": bool,
        "register": int,
        "symbols": [str],
        "patterns": [str],
        "is_lone": bool,
        "signal": str,
        "channels": [[str]],
        "light": str,
        "light_scale": [int | float],
        "is_open_ended": bool,
    },
}


def require(condition: object, fault: str) -> None:
    """Refuse the file unless the condition holds."""
    if not condition:
        raise InputError(f"This result file is damaged or was edited: {fault}. Run the fit again.")


def check_arrays(arrays: Mapping[str, Array]) -> None:
    """Refuse an array of the wrong type, or of a shape that disagrees with the others. Unknown keys are let pass."""
    lengths, is_full = {"2": 2, "5": 5}, np.ndim(arrays.get("povm", 0)) == 3
    for key, (content, shapes) in _LAYOUT.items():
        if (array := arrays.get(key)) is None:
            continue
        allowed = _TYPES["real numbers" if content == "numbers" and not is_full else content]
        require(array.dtype.kind in allowed, f"{key} must hold {content}, not {array.dtype}")
        axes = re.findall(r"\w", shapes.split("|")[-1 if is_full else 0])
        wanted = "×".join(str(lengths.get(axis, axis)) for axis in axes) or "a single value"
        fits = len(axes) == array.ndim and array.shape == tuple(map(lengths.setdefault, axes, array.shape))
        require(fits, f"{key} has the shape {array.shape}, but must be {wanted}")
        require(content == "text" or _MAY_BE_UNKNOWN.fullmatch(key) or np.isfinite(array).all(), f"{key} is not finite")
        require(not _NEVER_NEGATIVE.fullmatch(key) or array.min(initial=0) >= 0, f"{key} holds a negative number")
    for (key, array), (rank, names) in itertools.product(arrays.items(), _POSTERIOR_AXES.items()):
        if re.fullmatch(f"(analysis|model)_posterior_({names})", key):
            require(array.dtype.kind in _TYPES["numbers"], f"{key} must hold numbers, not {array.dtype}")
            require(array.ndim == rank, f"{key} has the wrong shape, {array.shape}")
    for pair in _PAIRED:
        for key, other in itertools.permutations(pair):
            require(key in arrays or other not in arrays, f"it has no {key}")


def has_form(value: object, form: object) -> bool:
    """Tell whether parsed JSON has a form, which is written as in `_SETTINGS`."""
    if isinstance(form, dict):
        return isinstance(value, dict) and all(has_form(value[key], form[key]) for key in form.keys() & value.keys())
    if isinstance(form, list):
        return isinstance(value, list) and all(has_form(each, form[0]) for each in value)
    return isinstance(value, form)  # type: ignore[arg-type]


def checked_description(record: dict[str, Any]) -> Description:
    """Return the description in parsed JSON, and refuse one with other fields or meanings than a fit gives."""
    is_whole = record.keys() == _DESCRIPTION.keys() and has_form(record, _DESCRIPTION)
    require(is_whole and record["notation"].keys() == vars(Notation()).keys(), "description lacks its form")
    are_known = record["rows"] in get_args(Rows) and record["outcomes"] in get_args(Outcomes)
    require(are_known and record["kind"].isidentifier(), "description has an unknown meaning")
    return Description.of_record(record)


def check_result(result: Result) -> None:
    """Refuse a result whose arrays have the right shapes, but values that no fit gives."""
    holds_povm = not isinstance(result, LazyResult)
    if result.chip:
        _check_chip(result.chip)
        dim = outcomes = 2**result.chip.qubits
        side = dim if result.chip.has_matrix else 0
        require(result.chip.has_matrix or holds_povm, "it has no povm")
        require(not holds_povm or result.povm.shape == (side, side), "povm does not suit the chip's qubits")
    else:
        require(result.povm.size, "povm is empty")
        dim, outcomes = diagonals(result.povm).shape
    if holds_povm and result.povm.size:
        size, fault = constraint_violation(result.povm)
        require(size <= _ROUNDING, f"povm is not physical, since {fault}")
    _check_settings(result, dim, outcomes)
    description = description_of(result)
    _check_description(description, dim, outcomes)
    if rule := result.discriminator:
        require(rule.quantity in ("readout", "pulse height", "quadrature"), "discriminator_quantity is unknown")
        require(rule.outcomes.size and rule.origins.shape[1] in (1, 2), "the discriminator has no grid")
        require(rule.steps.min() > 0, "discriminator_steps must be above 0")
        is_readout = rule.quantity == "readout"
        known = rule.histograms.shape[1] if is_readout else outcomes
        require(rule.outcomes.max() < known, f"discriminator_outcomes must be below {known}")
        qubits = rule.qubits.tolist()
        order = description.qubits if description.notation.has_numbers else sorted(set(qubits)) if is_readout else [0]
        require(qubits == [qubit for qubit in order if qubit in qubits], "discriminator_qubits is out of order")
    if result.analysis:
        _check_analysis(result.analysis, description, dim, outcomes)


def _check_chip(chip: Chip) -> None:
    require(chip.qubits and chip.weights.shape[2] == chip.parents.shape[1] + 1, "chip_weights do not suit chip_parents")
    part, other = np.divmod(chip.parents, chip.qubits)
    own = np.arange(chip.qubits)[:, None]
    are_possible = (chip.parents == -1) | ((part == 0) & (other != own)) | (np.isin(part, (1, 2)) & (other < own))
    require(are_possible.all(), "chip_parents holds a link that no chip has")
    require(np.einsum("qbkk->qbk", chip.covariance).min() >= 0, "chip_covariance holds a negative variance")
    if chip.load is not None:
        require(len(chip.load) == chip.qubits + 1, "chip_load does not suit the chip's qubits")
        require(chip.load[..., 1].min() >= 0, "chip_load holds a negative deviation")


def _check_settings(result: Result, dim: int, outcomes: int) -> None:
    settings = result.settings
    require(has_form(settings, _SETTINGS), "settings is not of the form that a fit gives")
    try:
        check_choice(result.loss, "loss", LOSSES)
        Penalty.named(result.penalty)
        if settings.get("method", result.method) in METHODS:
            check_choice(result.method, "method", METHODS)
    except InputError as error:
        require(False, str(error).removesuffix("."))
    has_means = settings.get("probes") in ("coherent", "thermal")
    require(has_means == (result.means is not None), "it has no means" if has_means else "settings names no light")
    if (labels := settings.get("labels", {})) or settings.get("probes") == "quadrature":
        counts = [len(labels[key]) for key in ("states", "outcomes") if key in labels]
        require(counts in ([0, outcomes], [dim, outcomes]), "the labels in settings do not suit the shape of povm")


def _check_description(description: Description, dim: int, outcomes: int) -> None:
    notation, sites, fault = description.notation, description.sites, "description does not suit the shape of povm"
    require(sites in range(MAX_CHIP_QUBITS + 1) and (not sites or description.levels**sites == outcomes), fault)
    require(len(description.row_labels) in (0, dim) and len(description.outcome_labels) in (0, outcomes), fault)
    are_bits = description.outcomes == "bits"
    require(are_bits == (description.rows == "qubits") and (not are_bits or 2**sites == dim == outcomes), fault)
    are_distinct = all(notation.names) and len(set(notation.names)) == len(notation.names) in (0, sites)
    are_within = not notation.register or max(description.qubits, default=0) < notation.register
    require(are_distinct and are_within, "description misnames the qubits")
    scale = notation.light_scale
    is_scale = len(scale) == 2 and np.isfinite(scale).all() and (scale[0] > 0 or scale[1])
    require(is_scale if notation.light else not scale, "description has no scale for the light")


def _check_analysis(analysis: Analysis, description: Description, dim: int, outcomes: int) -> None:
    require(analysis.shots is None or analysis.shots.any(), "analysis_shots holds no shots")
    if (rows := analysis.rows) is not None:
        require(rows.size and rows[-1] < dim and (rows[1:] > rows[:-1]).all(), "analysis_rows are no rows of povm")
    if analysis.lower is not None and analysis.upper is not None:
        require(rows is not None or analysis.lower.ndim == 3, "it has no analysis_rows")
        require(not (analysis.lower.real > analysis.upper.real + _ROUNDING).any(), "analysis_lower is above the upper")
    if analysis.kind == "photons":
        require(analysis.lower is not None, "it has no analysis_lower")
        require(analysis.undetermined is not None, "it has no analysis_undetermined")
    if analysis.model:
        require(constraint_violation(analysis.model.povm)[0] <= _ROUNDING, "model_povm is not physical")
    if analysis.kind == "qubits":
        require(outcomes.bit_count() == 1 and dim == outcomes, "povm is no readout of qubits, as analysis_kind says")
        qubits = list(map(str, description.qubits))
        errors = {f"error_{bit}[{qubit}]" for bit in (0, 1) for qubit in qubits}
        named = {name for name in analysis.figures if name.startswith(("error_0[", "error_1["))}
        pairs = [name.partition("[")[2][:-1].split(",") for name in analysis.figures if name.startswith(PAIR_EFFECTS)]
        are_pairs = all(len(pair) == 2 for pair in pairs) and set(itertools.chain(*pairs)) <= set(qubits)
        require(named == errors and are_pairs, f"analysis_figures are not those of {len(qubits)} qubits")
