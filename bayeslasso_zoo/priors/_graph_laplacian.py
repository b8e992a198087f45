"""The graph Laplacian prior (Liu, Chakraborty, Li, Liu and Lozano 2014).

The paper's equations describe two different models. Both are a ridge r, a lasso penalty on each
coefficient and one on each edge's sum or difference; they differ in how a and b set those penalties.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy
from jax import Array

from .._core.prior import Prior
from .._data.layout import Layout
from .._data.matrix import row_chunks
from .._lazy import dist, numpyro
from .._optimize.shrinkage import Shrinkage
from .._sampling.kernel import Draws, Scales, State, Values
from .._sampling.least_squares import LeastSquares
from .._storage.schema import saved
from .._variates.gamma import gamma
from .._variates.inverse_gaussian import inverse_gaussian
from .._variates.noise import Noise
from ._shared import gamma_hyperprior
from ._shared.term_sets import Edges, read_edges

_VAGUE = (1.0, 0.01)


@saved("prior:graph-laplacian", "a a_prior b b_prior edges r r_prior")
@dataclass(frozen=True)
class GraphLaplacian(Prior):
    """Shrinks coefficients towards zero, and pairs of them towards equal or opposite values.

    With u = beta / sigma and a learned sign c_ij = +-1 on each edge, the density is proportional to

        r^(p/2) exp(-r/2 sum u_j^2 - k a sum |u_j| - k b sum |u_i + c_ij u_j|).

    Given a and b, k = sqrt(r): equations (2) and (3) of Liu et al. (2014). With a and b learned,
    k = r / 2: their equation (4) and section 4.2, which is close to a ridge. ``fit.graph()`` lists
    the learned edges.

    Args:
        a: The weight of sparsity. Give both a and b, or neither to learn them.
        b: The weight of grouping.
        r: A number to fix the overall precision, or None to sample it.
        edges: Pairs of terms, by name or position. None joins every pair.
        a_prior: Gamma (shape, rate) factor on a learned a.
        b_prior: Gamma (shape, rate) factor on a learned b.
        r_prior: Gamma (shape, rate) on a sampled r.

    Example:
        ``blz.fit("y ~ .", data, prior=GraphLaplacian(a=1, b=1, edges=[("tc", "ldl"), ("hdl", "tch")]))``
    """

    a: float | None = None
    b: float | None = None
    r: float | None = None
    _: KW_ONLY
    edges: Any = None
    a_prior: tuple[float, float] = _VAGUE
    b_prior: tuple[float, float] = _VAGUE
    r_prior: tuple[float, float] = _VAGUE

    name = "graph-laplacian"
    diagonal = False
    has_graph = True

    # Set by `bind`.
    _graph: ClassVar[Edges]
    _sticky: ClassVar[bool]

    def __post_init__(self) -> None:
        for name in "abr":
            self._set(**gamma_hyperprior.checked(self, name, _VAGUE))
        if (self.a is None) != (self.b is None):
            raise ValueError("give both a and b, or neither: fixing and learning them are different models")
        if self.edges is not None:
            self._set(edges=read_edges(self.edges))

    @property
    def _hyperpriors(self) -> dict[str, tuple[float, float]]:
        return {"a": self.a_prior, "b": self.b_prior, "r": self.r_prior}

    def _edges_in(self, layout: Layout) -> Edges:
        return Edges.complete(layout) if self.edges is None else Edges.named(layout, self.edges)

    def bind(self, layout: Layout, sampler: str) -> Self:
        sticky = self.r is None and gamma_hyperprior.is_sticky(layout)
        return self.evolve(size=layout.size, edges=None, _graph=self._edges_in(layout), _sticky=sticky)

    def fixed(self) -> tuple[str, ...]:
        return tuple(name for name, value in self.hyperparameters().items() if value is not None)

    def _penalties(self, values: Any) -> tuple[Any, Any]:
        """The multipliers of sum |u_j| and of sum |u_i + c_ij u_j|, given a, b and r."""
        k = values["r"] / 2 if self.a is None else values["r"] ** 0.5
        return k * values["a"], k * values["b"]

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        values = {
            name: gamma_hyperprior.site(name, fixed, self._hyperpriors[name])
            for name, fixed in self.hyperparameters().items()
        }
        unit = numpyro.sample("unit_beta", dist.Normal().expand([self.size]).to_event(1))
        ratio = unit / jnp.sqrt(values["r"])
        sparsity, grouping = self._penalties(values)
        one, other = self._graph.ends(grouping * ratio)
        either_sign = jnp.logaddexp(-jnp.abs(one + other), -jnp.abs(one - other))
        numpyro.factor("penalty", either_sign.sum() - sparsity * jnp.abs(ratio).sum())
        return sigma * ratio, values

    def start(self, noise: Noise) -> Scales:
        def value(fixed: Any, typical: float) -> Array:
            return typical * jnp.exp(noise.normal()) if fixed is None else jnp.asarray(fixed)

        r = value(self.r, 1.0)
        a, b = value(self.a, 1 / self.size), value(self.b, 1 / self.size**2)
        return {"a": a, "b": b, "r": r, "precision": jnp.diag(r + r * noise.exponential(self.size))}

    def precision(self, scales: Scales) -> Array:
        return scales["precision"]

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        """Signs, then r, a and b, with the weights integrated out; then the weights."""
        ratio = beta / sigma
        one, other = self._graph.ends(ratio)
        plus, minus = jnp.abs(one + other), jnp.abs(one - other)
        opposed = noise.uniform(plus.shape) < jax.nn.sigmoid(self._penalties(scales)[1] * (minus - plus))
        gaps = jnp.where(opposed, plus, minus)
        values = self._draw_hyperparameters(scales, (ratio**2).sum(), jnp.abs(ratio).sum(), gaps.sum(), noise)
        sparsity, grouping = self._penalties(values)
        own = inverse_gaussian(jnp.abs(ratio) / sparsity, sparsity**2, noise)
        shared = inverse_gaussian(gaps / grouping, grouping**2, noise)
        precision = self._graph.precision(values["r"] + own, jnp.where(opposed, shared, -shared))
        return values | {"precision": precision}

    def _draw_hyperparameters(
        self, scales: Scales, squares: Array, sizes: Array, gaps: Array, noise: Noise
    ) -> Scales:
        a, b, r = scales["a"], scales["b"], scales["r"]
        if self.r is None:
            shape, rate = self.r_prior[0] + self.size / 2, self.r_prior[1] + squares / 2
            if self.a is None:
                r = gamma(shape, noise) / (rate + (a * sizes + b * gaps) / 2)
            else:
                r = gamma_hyperprior.draw_root(2 * shape, a * sizes + b * gaps, rate, noise) ** 2
        if self.a is None:
            a = gamma(self.a_prior[0], noise) / (self.a_prior[1] + r * sizes / 2)
            b = gamma(self.b_prior[0], noise) / (self.b_prior[1] + r * gaps / 2)
        return {"a": a, "b": b, "r": r}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        if not self._sticky:
            return super().step(state, working, noise)
        # The powers of a multiple that keep the prior's shape while its scale changes.
        powers = {"r": 2} if self.a is not None else {"r": 2, "a": -1, "b": -1}

        def moved(multiple: Array) -> Scales:
            return {name: state.scales[name] * multiple**power for name, power in powers.items()}

        def log_prior(multiple: Array) -> Any:
            return sum(
                gamma_hyperprior.log_density(value, self._hyperpriors[name])
                for name, value in moved(multiple).items()
            )

        multiple, factor = gamma_hyperprior.tighten(working, state.scales["precision"], log_prior, noise)
        beta, sigma = working.draw(factor, noise)
        scales = self.update(state.scales | moved(multiple), beta, sigma, noise)
        return state._replace(beta=beta, sigma=sigma, scales=scales)

    def report(self, scales: Scales) -> Values:
        return {name: scales[name] for name in "abr"}

    def hyperparameters(self) -> Mapping[str, Any]:
        return {"a": self.a, "b": self.b, "r": self.r}

    def penalty(self, values: Mapping[str, float]) -> Shrinkage:
        l1, grouping = self._penalties(values)
        return Shrinkage(l1, values["r"], grouping, self._graph if len(self._graph.first) else None)

    def graph(self, layout: Layout, draws: Draws) -> pd.DataFrame:
        """The chain keeps no draws of its p^2 / 2 edges, but their law given the rest is known."""
        design, edges, samples = layout.design, self._edges_in(layout), len(draws["beta"])
        statistics = np.empty((len(edges.first), 3))
        if len(statistics):
            scale = np.repeat(design.scale[design.penalized], layout.copies)
            beta = draws["beta"][:, design.penalized].reshape(samples, -1).T * scale[:, None]
            ratio = beta / draws.get("sigma", 1.0)
            grouping, centred = self._penalties(draws)[1], beta - beta.mean(axis=1, keepdims=True)
            with np.errstate(invalid="ignore", divide="ignore"):
                centred /= np.linalg.norm(centred, axis=1, keepdims=True)
            for part in row_chunks(len(statistics), samples):
                first, second = edges.first[part], edges.second[part]
                plus, minus = np.abs(ratio[first] + ratio[second]), np.abs(ratio[first] - ratio[second])
                positive = scipy.special.expit(grouping * (plus - minus))
                # This is -E[Lambda_ij | beta]. Its poles leave it no posterior mean, so take the median.
                with np.errstate(divide="ignore"):
                    pull = grouping / draws["r"] * (positive / minus - (1 - positive) / plus)
                correlation = np.einsum("es,es->e", centred[first], centred[second])
                statistics[part] = np.column_stack(
                    [np.median(pull, axis=1), positive.mean(axis=1), correlation]
                )
        names = np.array(layout.names, object)
        table = pd.DataFrame({"first": names[edges.first], "second": names[edges.second]})
        table[["weight", "p_positive", "correlation"]] = statistics
        return table.sort_values("weight", key=abs, ascending=False, kind="stable", ignore_index=True)
