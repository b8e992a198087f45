"""The Bayesian group lasso (Kyung, Gill, Ghosh and Casella 2010)."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _checks
from .._data.layout import Layout
from .._lazy import dist, numpyro
from .._sampling.kernel import Values
from .._storage.schema import saved
from .._variates.inverse_gaussian import inverse_gaussian
from .._variates.noise import Noise
from ._shared.norm_penalty import DEFAULT_LAM_PRIOR, NormPenalty
from ._shared.term_sets import group_of_each, read_groups

# A scatter would keep a small chain from compiling as one routine.
_LARGEST_MASK = 1024


@saved("prior:group-lasso", "groups lam lam2_prior lam_prior weighted")
@dataclass(frozen=True)
class GroupLasso(NormPenalty):
    """The density is proportional to exp(-lam sum_k sqrt(m_k) ||beta_k|| / sigma), for groups of size m_k.

    The penalty of Yuan and Lin (2006) as a prior (Kyung et al. 2010). With several outcomes, a group
    holds its terms' coefficients for all of them.

    Args:
        groups: Lists of terms, by name or position, or a dict of such lists. Every other term is a
            group of its own, so a factor's dummies are shrunk together.
        lam: A number to fix it; ``"em"`` to estimate it during warm-up; or None to sample it.
        lam_prior: Gamma (shape, rate) on a sampled lam.
        lam2_prior: Gamma (shape, rate) on lam squared, in place of `lam_prior`.
        weighted: False drops sqrt(m_k), so that large groups are shrunk less.

    Example:
        ``blz.fit("y ~ .", data, prior=GroupLasso([["tc", "ldl", "hdl"], ["age", "sex"]]))``
    """

    groups: Any = None
    _: KW_ONLY
    lam: float | Literal["em"] | None = None
    lam_prior: tuple[float, float] = DEFAULT_LAM_PRIOR
    lam2_prior: tuple[float, float] | None = None
    weighted: bool = True

    name = "group-lasso"

    # Set by `bind`: each coefficient's group, and each group's size.
    _group: ClassVar[Any]
    _counts: ClassVar[Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(weighted=_checks.flag("weighted", self.weighted))
        if self.groups is not None:
            self._set(groups=read_groups(self.groups))

    def bind(self, layout: Layout, sampler: str) -> Self:
        group = group_of_each(layout, self.groups or ())
        counts = np.bincount(group).astype(float)
        return super().bind(layout, sampler).evolve(groups=None, _group=group, _counts=counts)

    @property
    def _weights(self) -> Array:
        return jnp.sqrt(self._counts) if self.weighted else jnp.ones_like(self._counts)

    def _lengths(self, ratio: Array) -> Array:
        count = len(self._counts)
        if count * self.size > _LARGEST_MASK:
            return jnp.sqrt(jax.ops.segment_sum(ratio**2, self._group, count))
        return jnp.sqrt(jnp.where(self._group == jnp.arange(count)[:, None], ratio**2, 0).sum(axis=1))

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        lam = self._lam_site()
        variance = numpyro.sample("unit_variance", dist.Gamma((self._counts + 1) / 2, 0.5).to_event(1))
        unit = numpyro.sample("unit_beta", dist.Normal().expand([self.size]).to_event(1))
        return sigma * unit * (jnp.sqrt(variance) / (lam * self._weights))[self._group], {"lam": lam}

    def _norm(self, ratio: Array) -> Array:
        return self._weights @ self._lengths(ratio)

    def _draw_precision(self, lam: Array, ratio: Array, noise: Noise) -> Array:
        penalty = lam * self._weights
        return inverse_gaussian(self._lengths(ratio) / penalty, penalty**2, noise)[self._group]
