"""Solve for a diagonal POVM Π by the primal–dual interior-point method.

It follows the minimum of objective(Π) − κ Σ log Π, over M×N matrices with unit row sums, as κ falls. The unknowns x are
the entries within each outcome's window of rows, and s holds their multipliers of positivity.

It looks for a point whose gap, a proven bound on objective − optimum, is below the goal that the tolerance sets. The
gap follows the complementarity Σ x·s down, until rounding or too narrow a window holds it up. A step is idle if Σ x·s
is below the goal and yet the gap hardly falls. Idle steps end an attempt, after which the windows may be widened.
See "The barrier problem" and "Windows" in book/solvers.md.
"""

import itertools

import numpy as np

from ...problem.problems import DiagonalProblem, SolverOutput, linear_gap
from ...support.checks import Array
from ...support.runtime import one_thread, progress
from .central_path import CentralPath
from .costs import step_cost
from .multiplicative import narrowed
from .windows import Windows

MAX_ITERATIONS = 200  # The default limit on all Newton steps. Ten to thirty are usual for each set of windows.
_WIDENINGS = 2  # Widenings of the windows, after which their guess was of no use, and all entries are set free.
_LARGEST_COMPLEMENTARITY = 10  # Σ x·s, in goals, above which the gap is not worked out, since the two are close.
_MARGIN = 5  # The goal over the gap that is aimed for. It costs about one step, and the final check then passes.
# The most by which the aim is divided again if the data fit exactly, as the POVM still sharpens far below the goal.
_EXACT_DATA_MARGIN = 20
_IDLE_GAP_RATIO = 0.7  # The gap over the least so far, above which a step is idle. A sound step cuts it several times.
# The gap over the last one, below which a step is not counted as idle: it recovers after rounding threw the gap far up.
_RECOVERY_GAP_RATIO = 0.1
_PATIENCE = 6  # Idle steps after which an unmet goal is given up. It trades time against the chance of a late gain.
_ROUNDING_FLOOR = 1e-25  # The least Σ x·s, below which s/x overflows the precision of the Newton system.


@one_thread()
def solve(
    problem: DiagonalProblem,
    tolerance: float,
    max_iterations: int | None = None,
    windows: Windows | None = None,
    budget: float | None = None,
) -> SolverOutput:
    """Solve within the windows, widening them until the gap of the whole problem is within tolerance.

    Narrower windows are tried first, where that pays. Wider ones are tried only if a step costs at most `budget`.
    """
    windows, limit = windows or Windows.guess(problem), max_iterations or MAX_ITERATIONS
    history: list[float] = []

    def attempt(windows: Windows, start: Array | None = None) -> tuple[SolverOutput, Array]:
        """Return the solution within these windows, and the M×N gradient that certifies it."""
        povm, slope = _follow(problem, windows, start, tolerance, limit, history)
        objective, slack, gradient = problem.tangent(povm, slope)
        gap = min(slack + linear_gap(povm, gradient), objective)
        output = SolverOutput(povm, objective, gap, len(history), "interior point", np.array(history), slope=slope)
        return output, gradient

    if narrow := narrowed(problem, windows):
        solution = attempt(*narrow)[0]
        if solution.meets(problem.loss, tolerance) or len(history) >= limit:
            return solution
    for widenings in itertools.count():
        solution, gradient = attempt(windows)
        best_inside = np.where(windows.allowed, gradient, np.inf).min(axis=1, keepdims=True)
        wanted = gradient < best_inside  # These entries are held at zero, but would lower the objective.
        if solution.meets(problem.loss, tolerance) or not wanted.any() or len(history) >= limit:
            break
        may_widen = widenings < _WIDENINGS and problem.sites is None  # On splines, all entries cost little more.
        windows = windows.widened(wanted) if may_widen else Windows(np.ones_like(wanted))
        if budget and step_cost(problem, windows) > budget:
            break
    return solution


class _Progress:
    """A record of the best certified point so far, and of how long ago the gap last fell.

    Attributes:
        best: The best POVM, M×N, and the D×N slope of the plane that proves its gap (None for the loss's tangent).
        gap: The least gap so far.
        gap_inside: The latest gap within the windows.
        last_gap: The latest gap of the whole problem.
        idle_steps: The number of idle steps since the gap last fell well below `gap`.
    """

    def __init__(self, povm: Array) -> None:
        self.best: tuple[Array, Array | None] = (povm, None)
        self.gap, self.gap_inside, self.last_gap, self.idle_steps = np.inf, np.inf, np.inf, 0

    def certify(self, path: CentralPath, barrier_is_small: bool) -> float:
        """Return the gap at the path's present point, and update the best point and the count of idle steps."""
        self.gap_inside, gap, slope = path.gaps()
        idle = barrier_is_small and gap > _IDLE_GAP_RATIO * self.gap
        is_recovering = gap < _RECOVERY_GAP_RATIO * self.last_gap
        if not idle:
            self.idle_steps = 0
        elif not is_recovering:
            self.idle_steps += 1
        self.last_gap = gap
        if min(gap, path.objective) < self.gap:  # The objective bounds the gap too, and rounding disturbs it less.
            self.best, self.gap = (path.povm, slope), min(gap, self.gap)
        return gap

    def has_stalled(self, goal: float) -> bool:
        """Return whether to give up. One idle step suffices if the goal is met or needs wider windows."""
        nothing_at_stake = min(self.gap_inside, self.gap) < goal
        return self.idle_steps >= (1 if nothing_at_stake else _PATIENCE)


def _follow(
    problem: DiagonalProblem, windows: Windows, start: Array | None, tolerance: float, limit: int, history: list[float]
) -> tuple[Array, Array | None]:
    """Return the best POVM within the windows, M×N, and the slope that certifies it.

    The objective after each step is appended to `history`, which may grow to the length `limit`.
    """
    if not len(windows.rows):
        return windows.fixed, None
    path = CentralPath(problem, windows, start)
    record = _Progress(path.povm)
    steps = itertools.islice(itertools.count(), limit - len(history))  # The bar shows no total, as few fits reach it.
    for _ in progress(steps, "interior point"):
        try:
            path.step()
        except np.linalg.LinAlgError:
            break
        history.append(path.objective)
        complementarity, goal = path.barrier * len(path.x), problem.loss.tolerance(path.objective, tolerance)
        if complementarity > _LARGEST_COMPLEMENTARITY * goal:
            record.best = (path.povm, None)
            continue
        gap = record.certify(path, barrier_is_small=complementarity < goal)
        aim = min(goal, max(tolerance * path.objective, goal / _EXACT_DATA_MARGIN)) / _MARGIN
        if gap < aim or record.has_stalled(goal) or complementarity < _ROUNDING_FLOOR:
            break
    return record.best
