"""The loss of a full POVM, and its gradient, as functions of the stacked factors W of the Stiefel descent."""

import numpy as np
import torch

from ..problem.losses import Likelihood
from ..problem.probe_sets import ProductProbes
from ..problem.problems import FullProblem
from ..support.checks import Array
from ..support.floats import LEAST_PROBABILITY

_PROBES_PER_PIECE = 4096  # The most probes whose amplitudes are formed at once, which bounds the work space.


class Objective:
    """The squares of Eq. (4), or the likelihood, at E_n = W_n†W_n. Each W_n has `ranks[n]` of the R rows of W."""

    def __init__(self, problem: FullProblem, ranks: Array, device: torch.device) -> None:
        self.probes, self.is_likelihood, loss = problem.probes, isinstance(problem.loss, Likelihood), problem.loss
        self.targets = torch.tensor(loss.mass if isinstance(loss, Likelihood) else loss.frequencies, device=device)
        # Row r of W is row `place[r]` of the factor `owner[r]`.
        self.owner, self.place = torch.tensor(np.arange(ranks.max()) < ranks[:, None], device=device).nonzero().T
        self.stack_shape = len(ranks), int(ranks.max()), self.probes.dim
        self.multiplications = 4 * ranks.sum() * self.probes.dim**2  # The cost of V†U in `cayley_step`.
        if not isinstance(self.probes, ProductProbes):
            self.kets = torch.tensor(self.probes.roots(np.arange(len(self.probes))), device=device)
            self.multiplications = max(self.multiplications, ranks.sum() * self.kets.numel())  # Or of the amplitudes.

    def evaluate(self, point: torch.Tensor, rows: torch.Tensor) -> tuple[float, torch.Tensor]:
        """Return the loss on the probes `rows`, and its gradient in the complex conjugate of W, R×M."""
        if isinstance(self.probes, ProductProbes):
            return self._from_elements(point, rows)
        values, parts = zip(*(self._from_amplitudes(point, x) for x in rows.split(_PROBES_PER_PIECE)), strict=True)
        return sum(values), torch.stack(parts).sum(dim=0)

    def _from_amplitudes(self, point: torch.Tensor, rows: torch.Tensor) -> tuple[float, torch.Tensor]:
        """Each probe is a sum ρ = Σ |ψ⟩⟨ψ| of unnormalised kets, so Tr[ρ E_n] = Σ ‖W_n ψ‖² needs no elements."""
        kets = self.kets[rows]
        amplitudes = kets @ point.T
        weights = (amplitudes.real.square() + amplitudes.imag.square()).sum(dim=1)
        value, slope = self._loss(torch.zeros_like(self.targets[rows]).index_add_(1, self.owner, weights), rows)
        return value, (amplitudes * slope[:, None, self.owner]).flatten(0, 1).T @ kets.flatten(0, 1).conj()

    def _from_elements(self, point: torch.Tensor, rows: torch.Tensor) -> tuple[float, torch.Tensor]:
        """Product probes act on the elements one qubit at a time, which is far less work than their amplitudes.

        The gradient in W_n is W_n Σ_i s_in ρ_i, where s is the slope of the loss in the probabilities.
        """
        factors = point.new_zeros(self.stack_shape)  # A factor of lower rank is filled up with rows of zeros.
        factors[self.owner, self.place] = point
        predicted = self.probes.probabilities((factors.mH @ factors).numpy(force=True))
        slope = torch.zeros_like(self.targets)
        value, slope[rows] = self._loss(torch.as_tensor(predicted, device=point.device)[rows], rows)
        weighted_probes = torch.as_tensor(self.probes.adjoint(slope.numpy(force=True)), device=point.device)
        return value, (factors @ weighted_probes)[self.owner, self.place]

    def _loss(self, predicted: torch.Tensor, rows: torch.Tensor) -> tuple[float, torch.Tensor]:
        """Return the loss of the probes `rows` at their `predicted` probabilities, and its slope in these."""
        predicted, wanted = predicted.clamp_min(LEAST_PROBABILITY), self.targets[rows]
        if not self.is_likelihood:
            return float((predicted - wanted).square().sum()), 2 * (predicted - wanted)
        expected = wanted.sum(dim=1, keepdim=True) * predicted
        value = (torch.xlogy(wanted, wanted / expected) - wanted + expected).sum()
        return float(value), (expected - wanted) / predicted
