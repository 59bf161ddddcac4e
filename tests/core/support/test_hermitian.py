"""Algebra on stacks of matrices does not depend on the number of cores."""

import numpy as np
import pytest

from qdt_core import detectors
from qdt_core.support import runtime
from qdt_core.support.hermitian import positive_part, product

pytestmark = pytest.mark.filterwarnings("ignore::qdt_core.TomographyWarning")


def test_stacks_that_are_shared_among_cores_give_the_same_matrices(monkeypatch):
    stack = detectors.random_povm(4, 5) - np.eye(4) / 5
    alone = positive_part(stack)
    monkeypatch.setattr(runtime, "WORTH_THREADS", 0)
    monkeypatch.setattr(runtime, "cores", lambda: 2)
    np.testing.assert_allclose(positive_part(stack), alone, atol=1e-14)
    np.testing.assert_allclose(product(stack[0], stack), stack[0] @ stack, atol=1e-14)
