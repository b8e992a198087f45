"""A chain's moves for an accelerator.

There XLA launches a loop trip by trip, and returns to the host for every condition. So factorisations go to
a library, rejection samplers draw their candidates at once, trajectories have a fixed length, and local
variances are weighed side by side. Each move looks up `accelerated` as it is traced.
"""

from typing import Any

from .._runtime import accelerated, with_value
from .._variates.noise import Noise
from .kernel import Clock, Kernel, Values, Wrapper


class Accelerated(Wrapper):
    """It has the chain's posterior, and runs on a CPU too."""

    def start(self, noise: Noise) -> Any:
        return with_value(accelerated, True, self.chain.start)(noise)

    def step(self, state: Any, noise: Noise, clock: Clock) -> Any:
        return with_value(accelerated, True, self.chain.step)(state, noise, clock)

    def report(self, state: Any, noise: Noise) -> Values:
        return with_value(accelerated, True, self.chain.report)(state, noise)


def suited_to(device: Any, kernel: Kernel) -> Kernel:
    return kernel if device.platform == "cpu" else Accelerated(kernel)
