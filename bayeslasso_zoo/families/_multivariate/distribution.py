"""The multivariate Bernoulli as a NumPyro distribution."""

from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import validate_sample

from ... import _checks
from .cliques import Cliques, clique_count, require_few_outcomes


class MultivariateBernoulli(Distribution):
    """K binary outcomes with log p(y) = sum over cliques t of f_t prod_{k in t} y_k, minus b(f).

    See Dai (2012), chapter 1. Patterns are numbered as binary numbers, with the first outcome as the
    highest digit. At most 16 outcomes are allowed.

    Args:
        natural: The parameters f along the last axis: the nodes, then the edges (0, 1), (0, 2) ...,
            then larger cliques, as `cliques` lists them. Their number determines K.
        order: The size of the largest clique; 2 is the Ising model. None includes every order.

    Example:
        >>> pair = MultivariateBernoulli(np.log([1.0, 1.0, 5.0]))
        >>> round(float(pair.conditional({0: 1}).mean[0]), 3)
        0.833
    """

    arg_constraints: ClassVar[dict[str, Any]] = {"natural": constraints.real_vector}
    support = constraints.independent(constraints.boolean, 1)
    pytree_aux_fields = ("order",)

    def __init__(
        self, natural: ArrayLike, *, order: int | None = None, validate_args: bool | None = None
    ) -> None:
        self.natural = jnp.asarray(natural) * 1.0
        if self.natural.ndim == 0:
            raise ValueError("natural must have an axis of cliques, even for one outcome")
        order = None if order is None else _checks.whole("order", order, 1)
        size = _outcome_count(self.natural.shape[-1], order)
        self.order = min(order or size, size)
        super().__init__(self.natural.shape[:-1], (size,), validate_args=validate_args)

    @classmethod
    def from_probs(cls, probs: ArrayLike) -> Self:
        """The distribution, of full order, with these 2^K positive probabilities along the last axis."""
        table = jnp.asarray(probs)
        count = table.shape[-1] if table.ndim else 1
        if count < 2 or count & (count - 1):
            raise ValueError(f"probs must hold 2^K values along its last axis, not {count}")
        if not isinstance(table, jax.core.Tracer):
            if not (table > 0).all():
                raise ValueError("probs must be positive: a zero has no finite natural parameters")
            if not np.allclose(table.sum(axis=-1), 1, atol=1e-4):
                raise ValueError("probs must sum to 1 along its last axis")
        return cls._from_log_weights(jnp.log(table))

    @classmethod
    def _from_log_weights(cls, table: Array, order: int | None = None) -> Self:
        size = table.shape[-1].bit_length() - 1
        return cls(_subset_sums(table, sign=-1)[..., Cliques(size, order or size).masks], order=order)

    @property
    def _cliques(self) -> Cliques:
        return Cliques(self.event_shape[0], self.order)

    @property
    def cliques(self) -> tuple[tuple[int, ...], ...]:
        """The outcomes that each natural parameter joins."""
        return self._cliques.members

    @property
    def patterns(self) -> np.ndarray:
        """Every value of y, in the order of `probs`: (2^K, K)."""
        return self._cliques.patterns

    @property
    def log_probs(self) -> Array:
        """The log probability of each pattern."""
        return _log_probs(self.natural, self._cliques)

    @property
    def probs(self) -> Array:
        """The probability of each pattern."""
        return jnp.exp(self.log_probs)

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        y, size = jnp.asarray(value), self.event_shape[0]
        if y.shape[-1:] != (size,):
            raise ValueError(f"a value must have {size} outcomes along its last axis, not shape {y.shape}")
        # A comparison, unlike an index, broadcasts freely and gives other values no probability.
        binary = ((y == 0) | (y == 1)).all(axis=-1)
        code = (y == 1) @ self._cliques.masks[:size]
        chosen = jnp.where(code[..., None] == jnp.arange(2**size), self.log_probs, 0).sum(axis=-1)
        return jnp.where(binary, chosen, -jnp.inf)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        uniform = jax.random.uniform(key, (*sample_shape, *self.batch_shape, 1), self.natural.dtype)
        return jnp.asarray(self.patterns)[(self.probs.cumsum(axis=-1)[..., :-1] <= uniform).sum(axis=-1)]

    @property
    def moments(self) -> Array:
        """For each clique, the probability that all its outcomes are 1. This is the gradient of b."""
        return _subset_sums(self.probs[..., ::-1])[..., ::-1][..., self._cliques.masks]

    @property
    def mean(self) -> Array:
        return self.probs @ self.patterns

    @property
    def variance(self) -> Array:
        return self.mean * (self.probs @ (1 - self.patterns))

    @property
    def covariance_matrix(self) -> Array:
        centred = self.patterns - self.mean[..., None, :]
        return jnp.einsum("...p,...pj,...pk->...jk", self.probs, centred, centred)

    def entropy(self) -> Array:
        return -(self.probs * self.log_probs).sum(axis=-1)

    def marginal(self, outcomes: Iterable[int]) -> Self:
        """The distribution of these outcomes, in the order given. It has cliques of every order."""
        kept = self._positions(outcomes)
        table = jnp.moveaxis(self._cube(), [k - self.event_shape[0] for k in kept], range(-len(kept), 0))
        return self._from_log_weights(logsumexp(table.reshape(*self.batch_shape, -1, 2 ** len(kept)), -2))

    def conditional(self, given: Mapping[int, int]) -> Self:
        """The distribution of the other outcomes, given a value of 0 or 1 for some."""
        size = self.event_shape[0]
        if given and len(self._positions(given)) == size:
            raise ValueError("given must leave at least one outcome unknown")
        if any(value not in (0, 1) for value in given.values()):
            raise ValueError(f"the given values must be 0 or 1, not {dict(given)}")
        table = self._cube()[(..., *(int(given[k]) if k in given else slice(None) for k in range(size)))]
        return self._from_log_weights(table.reshape(*self.batch_shape, -1), self.order)

    def independent(
        self,
        first: Iterable[int],
        second: Iterable[int],
        *,
        given: Iterable[int] = (),
        tolerance: float | None = None,
    ) -> Array:
        """Whether two groups of outcomes are independent, given a third and with the rest summed out.

        They are if no clique of their marginal distribution joins them (Dai 2012, theorem 1.5).
        `tolerance` is the largest natural parameter that counts as zero; None allows for rounding.
        """
        first, second = self._positions(first), self._positions(second)
        joint = self.marginal([*first, *second, *given])
        left, right = set(range(len(first))), set(range(len(first), len(first) + len(second)))
        joining = np.array([bool(left & {*clique} and right & {*clique}) for clique in joint.cliques])
        if tolerance is None:
            tolerance = float(jnp.finfo(self.natural.dtype).eps) ** 0.5
        return (jnp.abs(joint.natural[..., joining]) <= tolerance).all(axis=-1)

    def _cube(self) -> Array:
        return self.log_probs.reshape(*self.batch_shape, *[2] * self.event_shape[0])

    def _positions(self, outcomes: Iterable[int]) -> list[int]:
        positions, size = list(outcomes), self.event_shape[0]
        valid = all(isinstance(k, Integral) and 0 <= k < size for k in positions)
        if not positions or not valid or len(set(positions)) < len(positions):
            raise ValueError(f"outcomes must be different whole numbers from 0 to {size - 1}: {positions}")
        return positions


def _outcome_count(parameters: int, order: int | None) -> int:
    size = 1
    while clique_count(size, order or size) < parameters:
        size += 1
    if (expected := clique_count(size, order or size)) != parameters:
        raise ValueError(
            f"natural has {parameters} values along its last axis, which fits no number of outcomes at "
            f"order={order}: K = {size} needs {expected}"
        )
    require_few_outcomes(size)
    return size


@partial(jax.jit, static_argnames="cliques")
def _log_probs(natural: Array, cliques: Cliques) -> Array:
    table = jnp.zeros((*natural.shape[:-1], 2**cliques.size), natural.dtype)
    return jax.nn.log_softmax(_subset_sums(table.at[..., cliques.masks].set(natural)))


@partial(jax.jit, static_argnames="sign")
def _subset_sums(table: Array, sign: int = 1) -> Array:
    """Sum over the subsets of each pattern along the last axis; a sign of -1 undoes that."""
    shape = table.shape
    for outcome in range(shape[-1].bit_length() - 1):
        split = table.reshape(*shape[:-1], 2**outcome, 2, shape[-1] >> (outcome + 1))
        without, within = split[..., 0, :], split[..., 1, :]
        table = jnp.stack([without, within + sign * without], axis=-2)
    return table.reshape(shape)
