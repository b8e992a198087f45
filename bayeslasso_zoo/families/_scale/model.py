"""The NumPyro model of these families."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from ..._core.hierarchy import Hierarchy
from ..._lazy import dist, numpyro
from ..._sampling.kernel import Values
from ..._terms.groups import GroupEffects
from .._predictor.chain import Origin
from .._predictor.report import Report


@dataclass(frozen=True)
class ScaleModel(Hierarchy):
    values: Report
    origin: Origin
    likelihood: Any
    groups: GroupEffects | None

    def sites(self) -> Values:
        # Sites are measured in the spread of y, so that NUTS sees the same problem in any units.
        objective, (centre, _, spread) = self.likelihood.objective, self.origin
        if objective.family.sigma2_prior is None:
            sigma = spread * jnp.exp(_flat("log_relative_sigma", ()))
        else:
            shape, rate = objective.sigma2_prior
            sigma = jnp.sqrt(rate / numpyro.sample("unit_precision", dist.Gamma(shape)))
        beta, scales = self.prior.sites(sigma)
        free = jnp.asarray(centre[: len(centre) - self.prior.size])
        free += spread * _flat("relative_free", free.shape) if len(free) else 0
        own = {name: numpyro.sample(name, law) for name, law in objective.beside_sigma().items()}
        own["sigma"] = sigma
        predictor = self.likelihood.predictor(jnp.concatenate([free, beta]))
        if self.groups is not None:
            groups = self.groups.sites(sigma)
            predictor, scales = (
                predictor + self.groups.predictor(groups.effects),
                scales | self.groups.report(groups, sigma),
            )
        numpyro.factor("y", objective.given(own)(predictor))
        return scales | own | self.values(self.units, free, beta)


def _flat(name: str, shape: tuple[int, ...]) -> Any:
    return numpyro.sample(name, dist.Normal().expand(shape).to_event(len(shape)).mask(False))
