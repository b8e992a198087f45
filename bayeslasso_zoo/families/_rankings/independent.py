"""The Gibbs sampler with independent utilities, for the multiple-shrinkage prior."""

from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._core.hierarchy import Gibbs
from ..._data.design import Units
from ..._sampling.kernel import Clock, State, Values
from ..._sampling.triangular import cholesky, solve_lower, solve_upper
from ..._variates.noise import Noise
from ...priors._multiple_shrinkage import MultipleShrinkage
from .gibbs import RankLatent
from .latent_utilities import Independent, fold
from .utility_mean import UtilityMean


@dataclass(frozen=True)
class IndependentGibbs(Gibbs):
    """One regression per item, on the judges who were offered it. Utilities are (slot, judge)."""

    prior: MultipleShrinkage
    regression: UtilityMean
    sweep: Independent
    first_utilities: Any
    grams: Any
    """(item, column, column)."""
    item_columns: Any
    """(covariate, slot, judge)."""
    item_gram: Any
    met_base: Any
    """Whether each judge was offered the base item."""
    base_gram: Any
    """Of the columns, once for each utility of those judges."""

    @classmethod
    def of(
        cls, prior: MultipleShrinkage, units: Units, regression: UtilityMean, ranks: Any, first: Any
    ) -> Self:
        sweep, columns, offered = Independent.of(ranks), regression.columns, np.isfinite(ranks).T

        def by_slot(values: np.ndarray) -> np.ndarray:
            return values[..., np.where(sweep.moving, sweep.item, 0), np.arange(len(ranks))] * sweep.moving

        shared = by_slot(regression.item_columns)
        return cls(
            prior,
            units,
            regression,
            sweep,
            by_slot(first),
            grams=np.stack([columns[:, judges] @ columns[:, judges].T for judges in offered[:-1]]),
            item_columns=shared,
            item_gram=np.tensordot(shared, shared, ((1, 2), (1, 2))),
            met_base=offered[-1],
            base_gram=columns * (offered[-1] * sweep.moving.sum(axis=0)) @ columns.T,
        )

    def start(self, noise: Noise) -> State:
        free = jnp.zeros(self.regression.free_size(self.prior))
        latent = RankLatent(self.first_utilities * jnp.exp(noise.normal() / 4), free)
        return State(jnp.zeros(self.prior.size), jnp.ones(()), self.prior.start(noise), latent)

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        utilities, scales, columns = state.latent.utilities, state.scales, self.regression.columns
        shared, _ = self.regression.split(state.latent.free, state.beta)
        matrix = self._draw_matrix(utilities - self._item_effects(shared), scales, noise)
        padded = jnp.pad(matrix, ((0, 0), (0, 1)))
        mean = fold(jnp.add, padded.at[:, self.sweep.item].get(mode="promise_in_bounds") * columns[:, None])
        if len(shared):
            precision = self.item_gram + self.regression.free_precision * jnp.eye(len(shared))
            shared = _draw_normal(precision, jnp.tensordot(self.item_columns, utilities - mean), noise)
            mean += self._item_effects(shared)
        utilities = self.sweep(utilities, mean, noise)
        shift = self._draw_shift(matrix, utilities - mean, scales, noise)
        utilities += jnp.where(self.sweep.moving & ~self.met_base, shift @ columns, 0.0)
        free, beta = (rows.ravel() for rows in jnp.split(matrix + shift[:, None], [self._free_rows]))
        scales = self.prior.shifted(scales, shift[self._free_rows :])
        scales = self.prior.update(scales, beta, state.sigma, noise)
        return State(beta, state.sigma, scales, RankLatent(utilities, jnp.concatenate([shared, free])))

    @property
    def _free_rows(self) -> int:
        return self.regression.unpenalized

    def _item_effects(self, shared: Array) -> Any:
        return jnp.tensordot(shared, self.item_columns, 1) if len(shared) else 0.0

    def _draw_matrix(self, targets: Array, scales: Any, noise: Noise) -> Array:
        items, size = self.grams.shape[:2]
        products = targets[:, :, None] * self.regression.columns.T
        moments = jnp.zeros((items + 1, size)).at[self.sweep.item].add(products, mode="promise_in_bounds")
        leading = ((self._free_rows, 0), (0, 0))
        precision = self.prior.precision(scales).reshape(-1, items)
        precision = jnp.pad(precision, leading, constant_values=self.regression.free_precision).T
        score = moments[:-1] + precision * jnp.pad(self.prior.centre(scales), leading).T
        lower = jnp.linalg.cholesky(self.grams + precision[:, :, None] * jnp.eye(size))
        whitened = solve_lower(lower, score[:, :, None]) + noise.normal((items, size, 1))
        return solve_upper(lower, whitened)[:, :, 0].T

    def _draw_shift(self, matrix: Array, residuals: Array, scales: Any, noise: Noise) -> Array:
        """A shift of every item's coefficients alike, which only judges of the base item can notice.

        The other judges' utilities follow it, or they would hold it back.
        """
        precision, score = self.prior.resistance(scales)
        wide, free = self.regression.free_precision, matrix[: self._free_rows]
        precision = jnp.concatenate([jnp.full(len(free), wide * matrix.shape[1]), precision])
        score = jnp.concatenate([-wide * free.sum(axis=1), score])
        score += self.regression.columns @ jnp.where(self.met_base, fold(jnp.add, residuals), 0.0)
        return _draw_normal(self.base_gram + jnp.diag(precision), score, noise)

    def report(self, state: State, noise: Noise) -> Values:
        values = self.regression.restore(self.units, state.latent.free, state.beta)
        return values | self.prior.report(state.scales)


def _draw_normal(precision: Array, score: Array, noise: Noise) -> Array:
    lower = cholesky(precision)
    return solve_upper(lower, solve_lower(lower, score) + noise.normal(len(score)))
