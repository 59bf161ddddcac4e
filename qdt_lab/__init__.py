"""Quantum detector tomography: finding a detector's POVM from known probe states and the outcomes that were counted.

>>> import qdt_lab as qdt
>>> probes = qdt.probes.coherent_grid(dim=60, count=200)
>>> truth = qdt.detectors.photon_counter(60, 10, efficiency=0.85)
>>> counts = qdt.simulate(probes, truth, shots=10_000)
>>> result = qdt.reconstruct(probes, counts)
>>> qdt.metrics.fidelity(result.povm, truth) > 0.99
True

There are two packages. `qdt_core` is the mathematics: `qdt.solve`, `qdt.simulate`, the methods, the probes, the
detectors and the metrics. It solves a problem as it is posed. `qdt_lab` adds all that chooses from the data, gives
error bars or touches files, and offers the core's names too. So `import qdt_lab as qdt` gives everything.

Every name in docs/api.md keeps working in later releases, and all other names are internal. `qdt.__version__` is the
release. Data are positional arguments, and it is best to give everything after them by keyword. Bad input raises
`qdt.InputError`, and doubts are raised as `qdt.TomographyWarning`.

Throughout, there are D probes, N outcomes, and M basis states: the photon numbers 0 to M − 1, or the bit strings of
some qubits. A diagonal POVM is an M×N matrix Π, whose row k holds the probabilities of the outcomes for the state k.
Its probes are a D×M matrix F, whose row i holds the populations of probe i, so the outcomes have the probabilities FΠ.
A full POVM is N×M×M, with one matrix E_n for each outcome.

A bare matrix that is given as a POVM must have a row for each state. `qdt.unfold`, `qdt.read_counts`, `qdt.simulate`
and `qdt.metrics.marginal` refuse one whose columns sum to 1 instead.

## Installing

In a clone, `pip install .` gives both packages and the `qdt` command. The paper's methods are extras:
`pip install ".[torch]"` for `qdt.Adam`, `qdt.Stiefel` and `qdt.Recursive`, and `".[cvxpy]"` or `".[mosek]"` for the
baseline `qdt.Cvxpy`.
"""

import importlib
from typing import TYPE_CHECKING

from qdt_core import (
    Adam,
    Auto,
    Cvxpy,
    InputError,
    Recursive,
    Solution,
    Stiefel,
    TomographyWarning,
    __version__,
    detectors,
    metrics,
    probes,
    simulate,
    solve,
)

if TYPE_CHECKING:  # Editors and type checkers read the names from here, since they do not run `__getattr__`.
    from . import plots
    from .pipeline.analyse import analyse
    from .pipeline.classify import classify
    from .pipeline.compare import compare
    from .pipeline.density_matrix import density_matrix
    from .pipeline.estimate import estimate
    from .pipeline.fit import fit
    from .pipeline.reconstruct import reconstruct
    from .pipeline.report import report
    from .pipeline.sample import sample
    from .pipeline.sweep import sweep
    from .pipeline.toolkits import linked_matrices, qubit_matrices
    from .pipeline.unfold import unfold
    from .reading.new_counts import read_counts
    from .reading.read import read
    from .results.comparison import Comparison
    from .results.file import load, save
    from .results.result import Analysis, Estimate, Model, Result
    from .results.sweep import Sweep
    from .states.state import State

__all__ = [
    "Adam",
    "Analysis",
    "Auto",
    "Comparison",
    "Cvxpy",
    "Estimate",
    "InputError",
    "Model",
    "Recursive",
    "Result",
    "Solution",
    "State",
    "Stiefel",
    "Sweep",
    "TomographyWarning",
    "__version__",
    "analyse",
    "classify",
    "compare",
    "density_matrix",
    "detectors",
    "estimate",
    "fit",
    "linked_matrices",
    "load",
    "metrics",
    "plots",
    "probes",
    "qubit_matrices",
    "read",
    "read_counts",
    "reconstruct",
    "report",
    "sample",
    "save",
    "simulate",
    "solve",
    "sweep",
    "unfold",
]

# The module of each name. It is imported on first use, since the whole library takes longer to load than most fits
# take to run.
_HOMES = {
    "analyse": ".pipeline.analyse",
    "classify": ".pipeline.classify",
    "compare": ".pipeline.compare",
    "density_matrix": ".pipeline.density_matrix",
    "estimate": ".pipeline.estimate",
    "fit": ".pipeline.fit",
    "reconstruct": ".pipeline.reconstruct",
    "report": ".pipeline.report",
    "sample": ".pipeline.sample",
    "sweep": ".pipeline.sweep",
    "linked_matrices": ".pipeline.toolkits",
    "qubit_matrices": ".pipeline.toolkits",
    "unfold": ".pipeline.unfold",
    "read_counts": ".reading.new_counts",
    "read": ".reading.read",
    "Comparison": ".results.comparison",
    "load": ".results.file",
    "save": ".results.file",
    "Analysis": ".results.result",
    "Estimate": ".results.result",
    "Model": ".results.result",
    "Result": ".results.result",
    "Sweep": ".results.sweep",
    "State": ".states.state",
}

if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name == "plots":
            return importlib.import_module(".plots", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
