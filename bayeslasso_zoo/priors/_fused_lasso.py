"""The Bayesian fused lasso (Kyung, Gill, Ghosh and Casella 2010), on a chain or any graph."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, Self

import jax.numpy as jnp
from jax import Array

from .. import _checks
from .._data.layout import Layout
from .._lazy import dist, numpyro
from .._sampling.kernel import Values
from .._storage.schema import saved
from .._variates.inverse_gaussian import inverse_gaussian
from .._variates.noise import Noise
from ._shared.norm_penalty import DEFAULT_LAM_PRIOR, NormPenalty
from ._shared.term_sets import Edges, read_edges


@saved("prior:fused-lasso", "edges fusion lam lam2_prior lam_prior")
@dataclass(frozen=True)
class FusedLasso(NormPenalty):
    """The density is proportional to exp(-lam (sum |beta_j| + fusion sum |beta_i - beta_j|) / sigma).

    The penalty of Tibshirani et al. (2005) as a prior (Kyung et al. 2010). The second sum runs over
    the edges, and compares standardised coefficients unless the fit has ``standardize=False``.

    Args:
        edges: Pairs of terms, by name or position. None joins each penalised column to the next.
        fusion: The penalty on differences relative to that on sizes. It is fixed, because the
            normalising constant is known only as a function of lam.
        lam: A number to fix it; ``"em"`` to estimate it during warm-up; or None to sample it.
        lam_prior: Gamma (shape, rate) on a sampled lam.
        lam2_prior: Gamma (shape, rate) on lam squared, in place of `lam_prior`.

    Example:
        ``blz.fit(spectra, y, prior=FusedLasso(fusion=5))``
    """

    edges: Any = None
    _: KW_ONLY
    fusion: float = 1.0
    lam: float | Literal["em"] | None = None
    lam_prior: tuple[float, float] = DEFAULT_LAM_PRIOR
    lam2_prior: tuple[float, float] | None = None

    name = "fused-lasso"
    diagonal = False

    _graph: ClassVar[Edges]  # set by `bind`

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(fusion=_checks.positive("fusion", self.fusion))
        if self.edges is not None:
            self._set(edges=read_edges(self.edges))

    def bind(self, layout: Layout, sampler: str) -> Self:
        graph = Edges.chain(layout) if self.edges is None else Edges.named(layout, self.edges)
        # With no edges a static value stands in, as XLA aborts on a fused call's unused operand.
        fusion = self.fusion if len(graph.first) else 1
        return super().bind(layout, sampler).evolve(edges=None, fusion=fusion, _graph=graph)

    def _gaps(self, values: Array) -> Array:
        return jnp.abs(jnp.subtract(*self._graph.ends(values)))

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        lam = self._lam_site()
        unit = numpyro.sample("unit_beta", dist.Laplace().expand([self.size]).to_event(1))
        numpyro.factor("penalty", -self.fusion * self._gaps(unit).sum())
        return sigma * unit / lam, {"lam": lam}

    def _norm(self, ratio: Array) -> Array:
        return jnp.abs(ratio).sum() + self.fusion * self._gaps(ratio).sum()

    def _draw_precision(self, lam: Array, ratio: Array, noise: Noise) -> Array:
        own = inverse_gaussian(jnp.abs(ratio) / lam, lam**2, noise)
        shared = inverse_gaussian(self._gaps(ratio) / (lam * self.fusion), (lam * self.fusion) ** 2, noise)
        return self._graph.precision(own, -shared)
