"""From a file to an analysed result."""

import hashlib
import os
import time
from dataclasses import replace
from typing import Any

from ..files.reading import read_with_notes
from ..inference.analysis import analysis_of
from ..methods import Method
from ..problem.experiment import Experiment
from ..problem.result import Result
from ..support.atomic import PathLike
from ..support.checks import InputError, check_number, warn
from .request import Request
from .solving import solve


def fit(
    path: PathLike,
    *,
    probes: Any = None,
    dim: int | None = None,
    method: str | Method = "auto",
    loss: str = "auto",
    smoothing: float | str = "auto",
    penalty: str = "auto",
    probe_sigma: float | str | None = None,
) -> Result:
    """`read`, `reconstruct` and `analyse` in one call, which is what `qdt fit` does.

    `probe_sigma` is in photons, or relative to each mean if written like "2%". Every warning is both
    raised and kept in `result.analysis.warnings`.
    """
    probe_set, outcomes, notes = read_with_notes(path, probes, dim)
    sigma: Any = probe_sigma
    if isinstance(probe_sigma, str):
        means = getattr(probe_set, "means", None)
        sigma = _sigma(probe_sigma) * (means / 100 if probe_sigma.endswith("%") and means is not None else 1)
    began = time.perf_counter()
    request = Request.of(method, loss, smoothing, penalty, sigma)
    solved = solve(Experiment.of(probe_set, outcomes, sigma), request, began)
    result, analysis = solved.result, analysis_of(solved.experiment, solved.problem, solved.result)
    analysis = replace(analysis, warnings=tuple(dict.fromkeys([*solved.notes, *analysis.warnings])))
    warn(*analysis.warnings)
    with open(path, "rb") as stream:
        input_hash = hashlib.file_digest(stream, "sha256").hexdigest()
    source = {
        "name": os.path.basename(path),
        "notes": list(notes),
        "probes": os.path.basename(probes) if isinstance(probes, str | os.PathLike) else None,
        "dim": None if dim is None else int(dim),
        "probe_sigma": probe_sigma if isinstance(probe_sigma, str) else result.settings["probe_sigma"],
    }
    return replace(result, input_hash=input_hash, settings=result.settings | {"file": source}, analysis=analysis)


def _sigma(text: str) -> float:
    try:
        return check_number(float(text.removesuffix("%")), "probe_sigma")
    except ValueError:
        raise InputError(f'probe_sigma must be a number of photons, or a share such as "2%", not {text!r}.') from None
