"""The partial likelihood for chains, in JAX."""

import math
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._data.padding import with_zeros
from ..._lockstep import in_any_lane
from ..._runtime import self_contained
from ..._sampling.moves.predictor_likelihood import Objective


@dataclass(frozen=True)
class PartialLikelihood(Objective):
    sets: Any

    def __call__(self, predictor: Array) -> Array:
        ordered = _take(predictor, self.sets.order)
        ordered -= lax.stop_gradient(ordered.max())
        # Sums of exponentials, and their inverse squares in the Hessian, must stay in range.
        in_range = ordered.min() > -math.log(jnp.finfo(ordered.dtype).max) / 4
        log_risk = lax.cond(in_any_lane(~in_range), self._log_risk_in_logs, self._log_risk, ordered)
        return (self.sets.event * (ordered - log_risk)).sum()

    def padded(self, size: int) -> Self:
        """With rows that are censored before any event."""
        sets = self.sets
        positions = {
            name: np.append(getattr(sets, name), np.arange(len(sets.order), size))
            for name in ("order", "first", "last")
        }
        amounts = {name: with_zeros(getattr(sets, name), size) for name in ("event", "removed")}
        return self.evolve(sets=sets.evolve(**positions, **amounts))

    def _risk(self, ordered: Array) -> Array:
        sets, totals = self.sets, _running_totals(jnp.exp(ordered))
        return (1 - sets.removed) * _take(totals, sets.last) + sets.removed * _take(
            jnp.pad(totals, (1, 0)), sets.first
        )

    def _log_risk(self, ordered: Array) -> Array:
        return jnp.log(self._risk(ordered))

    def _log_risk_in_logs(self, ordered: Array) -> Array:
        def add(total: Array, value: Array) -> tuple[Array, Array]:
            return (jnp.logaddexp(total, value),) * 2

        sets, start = self.sets, ordered[:1]
        totals = jnp.concatenate([start, lax.scan(add, start[0], ordered[1:])[1]])
        whole = _take(totals, sets.last)
        rest = jnp.exp(_take(jnp.concatenate([start, totals]), sets.first) - whole) * (sets.first > 0)
        return whole + jnp.log(1 - sets.removed + sets.removed * rest)

    def weights(self, predictor: Array) -> Array:
        """Each row's expected number of events."""
        status = jnp.zeros_like(predictor).at[self.sets.order].set(self.sets.event)
        return jnp.maximum(status - jax.grad(lambda at: self(at))(predictor), 1e-12)

    def root(self, columns: Array, weights: Array) -> Array:
        return super().root(columns - (columns @ weights / weights.sum())[:, None], weights)


def _running_totals(values: Array) -> Array:
    """Inside a routine a plain loop is quicker than XLA's tree of sums, and compiles far sooner."""
    if not self_contained.get():
        return jnp.cumsum(values)
    return lax.scan(lambda total, value: (total + value,) * 2, jnp.zeros(()), values)[1]


def _take(values: Array, positions: Any) -> Array:
    return jnp.asarray(values).at[positions].get(mode="promise_in_bounds")
