"""When chains that have not converged run on."""

from .._sampling.driver import Schedule
from .._sampling.kernel import Kernel
from .._sampling.work import work_of
from .convergence import Verdict

MOST_DOUBLINGS = 8
WORK_PER_CHAIN = 3e10
WORK_PER_CELL = 15_000
"""Large data earn more, so that a sampler which costs a pass or two over X can still double a few times."""


def should_double(verdict: Verdict, schedule: Schedule, kernel: Kernel, cells: int, steps: float) -> bool:
    """`cells` is the size of X, and `steps` how many times the counted work an iteration really took."""
    if not verdict.needs_longer or schedule.doublings >= MOST_DOUBLINGS:
        return False
    # Any problem may double once, which also spares most fits the tracing that a count needs.
    if not schedule.doublings:
        return True
    return schedule.doubled().iterations * steps * work_of(kernel) <= WORK_PER_CHAIN + WORK_PER_CELL * cells
