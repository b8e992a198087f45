"""What every prior provides."""

from collections.abc import Mapping
from types import FunctionType
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from .._data.layout import Layout
from .._node import Node
from .._optimize.shrinkage import Shrinkage
from .._sampling.kernel import Clock, Draws, Scales, State, Values
from .._sampling.least_squares import LeastSquares
from .._sampling.moves.metropolis import any_step
from .._sampling.moves.stretch import Stretch
from .._sampling.moves.variances import LocalVariances
from .._variates.noise import Noise

_CLOSED_FORMS = ("proper", "penalty", "lasso_rates", "draw_r2")
_SHORTCUTS = ("step", "stretch", "local_variances", "with_local_variances", "propose_globals")


class Prior(Node):
    """A prior on the penalised coefficients, on the standardised scale.

    A Gaussian scale mixture needs a `name`, `sites`, `start`, `precision`, `update` and `report`, and
    gains a mode from `penalty`. The other methods are the library's own, and may change.
    """

    name: ClassVar[str]
    needs_full_rank: ClassVar[bool] = False
    """Whether the data alone must tell the penalised columns apart."""
    diagonal: ClassVar[bool] = True
    """Whether `precision` is a vector, which spares p > n problems any p x p matrix."""
    samplers: ClassVar[tuple[str, ...]] = ()
    """Names of the samplers that `bind` understands besides "auto"."""
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Axes of the reported arrays. "penalized" runs over the coefficients; `coords` labels others."""

    proper: ClassVar[bool] = True
    """False for the flat prior, whose posterior and mode are the likelihood's."""
    clusters_outcomes: ClassVar[bool] = False
    """Whether it draws the outcomes' coefficients, intercepts included, towards shared locations."""

    has_reversible_step: ClassVar[bool] = False
    has_dear_step: ClassVar[bool] = False
    """Whether its step costs as much as a pass over many rows, so that repeating it saves nothing."""
    is_extensible: ClassVar[Any] = False
    """Whether further coefficients would leave the prior of these unchanged. It is not inherited."""
    has_graph: ClassVar[bool] = False
    has_point_mass: ClassVar[bool] = False
    """Whether a coefficient can be exactly zero."""

    # Set by `bind`.
    size: int
    """The number of coefficients."""
    in_sigmas: bool = True
    """Whether the prior scales with sigma."""

    def __init_subclass__(cls) -> None:
        """A parent's shortcuts hold for its own density, so a subclass that changes that goes without."""
        super().__init_subclass__()
        cls.is_extensible = vars(cls).get("is_extensible", False)
        for name in (*_CLOSED_FORMS, *_SHORTCUTS):
            depth = next(depth for depth, base in enumerate(cls.__mro__) if name in vars(base))
            newer = (item for base in cls.__mro__[:depth] for item in vars(base).items())
            changed = {
                key for key, value in newer if isinstance(value, FunctionType | property) and key[:2] != "__"
            }
            if changed & (set(dir(cls.__mro__[depth])) if name in _CLOSED_FORMS else {"precision"}):
                setattr(cls, name, vars(Prior)[name])

    @classmethod
    def has_mode(cls) -> bool:
        return cls.penalty is not Prior.penalty

    @property
    def has_local_variances(self) -> bool:
        return type(self).local_variances is not Prior.local_variances

    @property
    def is_centred_normal(self) -> bool:
        """Whether `precision` tells all about beta given the scales."""
        return type(self).log_density is Prior.log_density and type(self).location is Prior.location

    @property
    def needs_rows(self) -> bool:
        """Whether it is defined through the number of rows."""
        return False

    def require_warmup(self, warmup: int) -> None:
        """Refuse a warm-up that is too short for what `adapt` estimates."""

    def bind(self, layout: Layout, sampler: str) -> Self:
        """A copy fitted to the layout, with names resolved and defaults filled in, or a refusal."""
        return self.evolve(size=layout.size)

    def coords(self, layout: Layout) -> dict[str, list[str]]:
        """Labels for this prior's own axes. Called on the unbound prior."""
        return {}

    def fixed(self) -> tuple[str, ...]:
        """Reported values that are meant to stay constant, and so escape the diagnostics."""
        return ()

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        """Run the NumPyro sites. Returns beta, and the same names as `report`."""
        raise NotImplementedError

    def start(self, noise: Noise) -> Scales:
        """Dispersed starting scales."""
        raise NotImplementedError

    def precision(self, scales: Scales) -> Array:
        """The precision of beta / sigma given the scales."""
        raise NotImplementedError

    def location(self, scales: Scales) -> Any:
        """The mean of beta given the scales."""
        return 0.0

    def log_density(self, scales: Scales, beta: Array, sigma: Array) -> Array:
        """log p(beta | scales, sigma) up to terms without beta, for gradient moves."""
        precision = self.precision(scales)
        ratio = (beta - self.location(scales)) / (sigma if self.in_sigmas else 1)
        return -ratio @ (precision * ratio if precision.ndim == 1 else precision @ ratio) / 2

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        """Move every scale, leaving p(scales | beta, sigma) invariant."""
        raise NotImplementedError

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        """Move beta, sigma and the scales under a Gaussian working likelihood."""
        beta, sigma = working.draw(working.factor(self.precision(state.scales)), noise)
        return state._replace(beta=beta, sigma=sigma, scales=self.update(state.scales, beta, sigma, noise))

    def reversible_step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        """Like `step`, for sigma = 1, and in detailed balance, so that it can serve as a proposal."""
        raise NotImplementedError

    def stretch(self) -> Stretch | None:
        """How a sampled global scale moves along with beta, for families that cannot integrate beta out."""
        return None

    def local_variances(self, scales: Scales, noise: Noise) -> LocalVariances | None:
        """The coefficients' variances, if they are independent given the global scales.

        They may then move with beta integrated out, so the prior's `step` must draw beta before it reads it.
        """
        return None

    def with_local_variances(self, scales: Scales, log_variance: Array) -> Scales:
        """The scales at new such variances. `update` must come next, to redraw what they integrate out."""
        raise NotImplementedError

    def propose_globals(self, scales: Scales, noise: Noise) -> tuple[Scales, Array] | None:
        """New global scales that carry the local variances along, and the log ratio before the likelihood."""
        if (stretch := self.stretch()) is None:
            return None
        moved, log_density = stretch(scales, jnp.exp(any_step(noise, 0.15, 1.5)))
        return moved, log_density - stretch(scales, jnp.ones(()))[1]

    def adapt(self, state: State, clock: Clock) -> Scales:
        """Tune during warm-up; must change nothing afterwards."""
        return state.scales

    def pool(self, chains: list[Scales]) -> list[Scales]:
        """Combine what the chains tuned, once warm-up ends. Not traced."""
        return chains

    def report(self, scales: Scales) -> Values:
        """The scales that a fit keeps."""
        raise NotImplementedError

    def hyperparameters(self) -> Mapping[str, Any]:
        """The values that a mode is conditional on. Those that are not numbers are estimated by a fit."""
        return {}

    def penalty(self, values: Mapping[str, float]) -> Shrinkage:
        """Minus the log density of beta / sigma at those values. Called on the bound prior."""
        raise NotImplementedError

    def lasso_rates(self, draws: Draws) -> np.ndarray | None:
        """Draws of the rate of each coefficient, or of them all, if they are Laplace given those."""
        return None

    def settled(self, draws: Draws) -> Self:
        """A copy in which whatever warm-up estimated is fixed."""
        return self

    def draw_r2(self, rng: np.random.Generator, count: int) -> np.ndarray | None:
        """Draws of R^2, if it has a law of its own."""
        return None

    def graph(self, layout: Layout, draws: Draws) -> pd.DataFrame:
        """The ties that it learned between coefficients. Called on the unbound prior."""
        raise ValueError(f"graph() needs prior='graph-laplacian', and this fit has {self.name!r}")


class NothingPenalized(Prior):
    """Stands in for any prior when no coefficient is left for it."""

    name = "none"
    size = 0

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        return jnp.zeros(0), {}

    def start(self, noise: Noise) -> Scales:
        return {}

    def precision(self, scales: Scales) -> Array:
        return jnp.zeros(0)

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        return scales

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        return state._replace(sigma=working.draw_sigma(working.rss(state.beta), noise))

    def report(self, scales: Scales) -> Values:
        return {}

    def penalty(self, values: Mapping[str, float]) -> Shrinkage:
        return Shrinkage()
