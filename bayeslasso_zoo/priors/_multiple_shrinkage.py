"""The multiple-shrinkage prior (Burgette and Reiter 2013; Naughton 2018, 4.3)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from .. import _checks
from .._core.prior import Prior
from .._data.layout import Layout, Trait
from .._lazy import dist, numpyro
from .._sampling.kernel import Scales, Values
from .._storage.schema import saved
from .._variates.gamma import log_gamma
from .._variates.inverse_gaussian import inverse_gaussian
from .._variates.noise import Noise


@saved("prior:multiple-shrinkage", "concentration location_scale max_clusters tau_prior")
@dataclass(frozen=True, kw_only=True)
class MultipleShrinkage(Prior):
    """Shrinks the items' coefficients towards a few learned locations. For the rank probit only.

    For each term, the intercept included, item j has beta_j ~ Laplace(mu_j, rate sqrt(tau_j)), and
    the pairs (mu_j, tau_j) come from a truncated Dirichlet process with base measure
    N(0, location_scale^2) x Gamma(tau_prior). The utilities are independent given the coefficients,
    so the cost is linear in the number of items (Naughton 2018, section 4.3).

    Args:
        concentration: Of the Dirichlet process; larger values favour more clusters.
        location_scale: The prior standard deviation of a cluster's location.
        tau_prior: Gamma (shape, rate) on tau. Items lie about tau^-0.5 from their location.
        max_clusters: Where the process is truncated, if there are more items than that.

    Example:
        ``blz.fit(X, ranks, family="rank-probit", prior=MultipleShrinkage()).clusters()``
    """

    concentration: float = 1.0
    location_scale: float = 2.0
    tau_prior: tuple[float, float] = (1.0, 0.01)
    max_clusters: int = 20

    name = "multiple-shrinkage"
    clusters_outcomes = True
    dims: ClassVar = {"location": ("clustered_term", "item")}

    terms: ClassVar[int]  # set by `bind`

    def __post_init__(self) -> None:
        self._set(
            concentration=_checks.positive("concentration", self.concentration),
            location_scale=_checks.positive("location_scale", self.location_scale),
            tau_prior=_checks.shape_and_rate("tau_prior", self.tau_prior),
            max_clusters=_checks.whole("max_clusters", self.max_clusters, 1),
        )

    def bind(self, layout: Layout, sampler: str) -> Self:
        if Trait.ITEMS not in layout.traits:
            raise ValueError(
                "the multiple-shrinkage prior clusters the items of a ranking, so it needs "
                f"family='rank-probit', not {layout.family!r}"
            )
        terms = len(layout.design.penalized) + layout.design.intercept
        atoms = min(self.max_clusters, layout.copies)
        return self.evolve(size=terms * layout.copies, terms=terms, max_clusters=atoms)

    def coords(self, layout: Layout) -> dict[str, list[str]]:
        design = layout.design
        return {"clustered_term": ["intercept"] * design.intercept + design.names(design.penalized)}

    @property
    def _atoms(self) -> tuple[int, int]:
        return self.terms, self.max_clusters

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        terms, atoms = self._atoms
        items = self.size // terms

        def table(name: str, distribution: "dist.Distribution", columns: int) -> Array:
            return numpyro.sample(name, distribution.expand([terms, columns]).to_event(2))

        location = table("atom_location", dist.Normal(0.0, self.location_scale), atoms)
        rate = jnp.sqrt(table("atom_tau", dist.Gamma(*self.tau_prior), atoms))
        # What a Beta(1, concentration) stick leaves is exp(-Exponential(concentration)).
        log_left = jnp.zeros((terms, 0))
        if atoms > 1:
            log_left = -table("stick", dist.Exponential(self.concentration), atoms - 1)
        log_weight = _break_sticks(jnp.log(-jnp.expm1(log_left)), log_left)
        mixture = dist.MixtureSameFamily(
            dist.Categorical(logits=log_weight[:, None]), dist.Laplace(location[:, None], 1 / rate[:, None])
        )
        beta = table("clustered_beta", mixture, items)
        # The labels are summed out above; a uniform site then picks each from its conditional.
        label = _pick(beta, log_weight, location, rate, table("pick", dist.Uniform(), items))
        return beta.ravel(), self.report({"location": location, "label": label})

    def start(self, noise: Noise) -> Scales:
        terms, atoms = self._atoms
        shape = (terms, self.size // terms)
        return {
            "location": noise.normal(self._atoms),
            "rate": jnp.full(self._atoms, jnp.sqrt(self.tau_prior[0] / self.tau_prior[1])),
            "log_weight": jnp.zeros(self._atoms),
            "label": (atoms * noise.uniform(shape)).astype(int),
            "precision": jnp.ones(shape),
        }

    def precision(self, scales: Scales) -> Array:
        return scales["precision"].ravel()

    def centre(self, scales: Scales) -> Array:
        """The mean of beta given the scales: (term, item)."""
        return jnp.take_along_axis(scales["location"], scales["label"], axis=1)

    def log_density(self, scales: Scales, beta: Array, sigma: Array) -> Array:
        return super().log_density(scales, beta - self.centre(scales).ravel(), sigma)

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        """The blocked Gibbs sampler of Ishwaran and James (2002)."""
        beta = beta.reshape(scales["label"].shape)
        location, rate = scales["location"], scales["rate"]
        # The labels are drawn with the variances integrated out, so those come next.
        label = _pick(beta, scales["log_weight"], location, rate, noise.uniform(beta.shape))
        own_location, own_rate = (jnp.take_along_axis(atoms, label, axis=1) for atoms in (location, rate))
        precision = inverse_gaussian(jnp.abs(beta - own_location) / own_rate, own_rate**2, noise)
        member = label[:, :, None] == jnp.arange(self.max_clusters)

        def total(values: Array) -> Array:
            return jnp.where(member, values[:, :, None], 0.0).sum(axis=1)

        counts, information = total(jnp.ones_like(beta)), total(precision) + self.location_scale**-2
        location = (total(precision * beta) + jnp.sqrt(information) * noise.normal(self._atoms)) / information
        later = beta.shape[1] - jnp.cumsum(counts, axis=1)
        shapes = jnp.stack([self.tau_prior[0] + counts, 1 + counts, self.concentration + later])
        log_tau, taken, left = log_gamma(shapes, noise)
        whole = jnp.logaddexp(taken, left)
        return {
            "location": location,
            "rate": jnp.exp(log_tau / 2) / jnp.sqrt(self.tau_prior[1] + total(1 / precision) / 2),
            "log_weight": _break_sticks((taken - whole)[:, :-1], (left - whole)[:, :-1]),
            "label": label,
            "precision": precision,
        }

    def resistance(self, scales: Scales) -> tuple[Array, Array]:
        """The precision and score, by term, for a shift of all its locations and coefficients together."""
        precision = self.location_scale**-2
        return jnp.full(self._atoms[0], self.max_clusters * precision), -precision * scales["location"].sum(1)

    def shifted(self, scales: Scales, shift: Array) -> Scales:
        return scales | {"location": scales["location"] + shift[:, None]}

    def report(self, scales: Scales) -> Values:
        # Labels mean nothing across draws; two items share a cluster where their locations are equal.
        return {"location": self.centre(scales)}


def _break_sticks(log_taken: Array, log_left: Array) -> Array:
    """Log weights (term, atom); the last atom takes what is left."""
    return jnp.pad(log_taken, ((0, 0), (0, 1))) + jnp.pad(jnp.cumsum(log_left, axis=1), ((0, 0), (1, 0)))


def _pick(beta: Array, log_weight: Array, location: Array, rate: Array, uniform: Array) -> Array:
    """Each coefficient's atom, by inverting its conditional distribution."""
    distance = jnp.abs(beta[:, :, None] - location[:, None])
    chances = jax.nn.softmax((log_weight + jnp.log(rate))[:, None] - rate[:, None] * distance)
    return (jnp.cumsum(chances, axis=2)[:, :, :-1] < uniform[:, :, None]).sum(axis=2)
