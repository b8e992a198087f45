"""The proofs fail on samplers that are slightly wrong."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._sampling.least_squares import Tall, Wide
from bayeslasso_zoo._variates.gamma import gamma_above_one
from bayeslasso_zoo.priors._lasso import _UniformMixtureLasso

from ..support import LARGEST_Z
from . import test_contract as contract
from .case import Case
from .cases import ALL


class Flawed:
    """A least-squares problem whose draws take the wrong noise, or the wrong prior precision."""

    def along(self, precision):
        return super().along(self.flaws[1] * precision)

    def draw_beta(self, factor, sigma, noise):
        return super().draw_beta(factor, self.flaws[0] * sigma, noise)


class FlawedTall(Flawed, Tall):
    def factor(self, precision):
        return super().factor(self.flaws[1] * precision)


class FlawedWide(Flawed, Wide):
    pass


class FlawedLasso(blz.priors.Lasso):
    def step(self, state, working, noise):
        flawed = working.evolve_into(
            FlawedWide if isinstance(working, Wide) else FlawedTall, flaws=self.flaws
        )
        return super().step(state, flawed, noise)


@pytest.mark.parametrize(("noise", "precision"), [(0.95, 1.0), (1.05, 1.0), (1.0, 0.9), (1.0, 1.1)])
@pytest.mark.parametrize("name", ["lasso", pytest.param("lasso-wide", marks=pytest.mark.exhaustive)])
def test_small_errors_in_the_coefficient_draw_are_caught(name, noise, precision):
    (row,) = (case for case in ALL if case.name == name)
    prior = row.prior.evolve_into(FlawedLasso, flaws=np.array([noise, precision]))
    scores = replace(row, prior=prior).scores()
    assert scores.max() > LARGEST_Z, scores


class PrintedLambdaUpdate(_UniformMixtureLasso):
    """Section 3.3.2 of Mallick and Yi as printed: Gamma(a + 2p, b + sum |beta|)."""

    def bind(self, layout, sampler):
        return self.evolve(size=layout.size)

    def step(self, state, working, noise):
        state = super().step(state, working, noise)
        shape, rate = self.lam_prior
        lam = gamma_above_one(shape + 2 * self.size, noise) / (rate + jnp.abs(state.beta).sum())
        return state._replace(scales=state.scales | {"lam": lam})


@pytest.mark.exhaustive
def test_the_printed_lambda_update_fails():
    case = Case("printed", PrintedLambdaUpdate(lam_prior=(4, 2)), replicates=1000)
    assert case.scores()["lam"] > 2 * LARGEST_Z
    with pytest.raises(AssertionError):
        contract.test_agrees_with_nuts(case)
