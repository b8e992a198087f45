"""The NumPyro model of every family with one linear predictor."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from ..._core.hierarchy import Hierarchy
from ..._lazy import numpyro
from ..._sampling.kernel import Values
from ..._sampling.moves.predictor_likelihood import TallLikelihood
from ..._terms.groups import GroupEffects
from ..._terms.unpenalized import FreePrior
from .report import Report


@dataclass(frozen=True)
class PredictorModel(Hierarchy):
    values: Report
    free_prior: FreePrior
    likelihood: Any
    groups: GroupEffects | None = None

    def sites(self) -> Values:
        beta, scales = self.prior.sites(jnp.ones(()))
        free, likelihood, own = self.free_prior.sites(), self.likelihood, {}
        if isinstance(likelihood, TallLikelihood):
            likelihood = likelihood.given(own := likelihood.objective.sites())
        coefficients = jnp.concatenate([free, beta])
        if self.groups is None:
            numpyro.factor("y", likelihood(coefficients))
        else:
            groups = self.groups.sites(1.0)
            predictor = likelihood.predictor(coefficients) + self.groups.predictor(groups.effects)
            numpyro.factor("y", likelihood.objective(predictor))
            own = own | self.groups.report(groups, 1.0)
        return scales | own | self.values(self.units, free, beta)
