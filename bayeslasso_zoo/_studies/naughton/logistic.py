"""Section 3.3: how well each prior estimates the coefficients of a logistic regression."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ... import elicit
from ..._api.fit import fit
from ...families import Logit
from ...priors import BEERS, BEERSUniform, Cauchy, GPrior, Lasso, Prior
from ..designs import autoregressive, mean_squared_error, normal_rows
from ..study import Figure, Replicate, Setting, Study
from .linear import ELICITING_DATA_SETS, REPLICATES

_ROWS, _INTERCEPT = 100, 1.0
_DRAWS, _WARMUP = 10_000, 1000
_CORRELATIONS = (0, 0.5, 0.9)

_Model = tuple[Prior, Logit]


def g_prior(a: float, b: float, size: int) -> _Model:
    """Hanson et al.'s prior on `size` coefficients, with the intercept, for Beta(a, b) probabilities."""
    mean, variance = special.digamma(a) - special.digamma(b), special.polygamma(1, [a, b]).sum() / size
    return GPrior(success=(a, b)), Logit(intercept_prior=(mean, math.sqrt(variance)))


@dataclass(frozen=True)
class Simulation:
    """A logit on AR(1) columns, whose t-distributed slopes are drawn anew for each data set."""

    size: int
    """The thesis's p, which counts the intercept."""
    correlation: float
    zeros: int = 0
    """How many slopes at each end are zero."""

    @cached_property
    def covariance(self) -> np.ndarray:
        return autoregressive(self.size - 1, self.correlation)

    def slopes(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """One row for each of `count` data sets."""
        signals = rng.standard_t(3, (count, self.size - 1 - 2 * self.zeros))
        return np.pad(signals, ((0, 0), (self.zeros, self.zeros)))

    @cached_property
    def elicited(self) -> list[tuple[float, float]]:
        """The beta distributions with the moments of R^2 and of the probabilities, across data sets."""
        rng = np.random.default_rng(0)
        slopes = self.slopes(rng, ELICITING_DATA_SETS)
        spread = np.sqrt(np.sum(slopes @ self.covariance * slopes, axis=1, keepdims=True))
        log_odds = _INTERCEPT + spread * rng.standard_normal((len(slopes), _ROWS))
        r2 = log_odds.var(axis=1) / (log_odds + rng.logistic(size=log_odds.shape)).var(axis=1)
        return [elicit.beta_from_moments(each.mean(), each.std()) for each in (r2, special.expit(log_odds))]

    def models(self) -> dict[str, _Model]:
        defaults = {
            "BEERS uniform": (BEERSUniform(), Logit()),
            "BEERS": (BEERS(nu=1, mu=1), Logit()),
            "g-prior": g_prior(0.5, 0.5, self.size),
            "Cauchy": (Cauchy(), Logit()),
            "lasso": (Lasso(lam=math.sqrt(2)), Logit()),  # a Laplace with variance 1
        }
        if self.zeros:
            return defaults
        r2, success = self.elicited
        return defaults | {
            "informed BEERS uniform": (BEERSUniform(*r2), Logit()),
            "informed BEERS": (BEERS(*r2, nu=1, mu=1), Logit()),
            "informed g-prior": g_prior(*success, self.size),
        }

    def sample(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """X, y and the true coefficients, with the intercept first."""
        (slopes,) = self.slopes(rng, 1)
        X = normal_rows(rng, _ROWS, self.covariance)
        y = rng.logistic(size=_ROWS) < _INTERCEPT + X @ slopes
        return X, y.astype(int), np.append(_INTERCEPT, slopes)

    def __call__(self, replicate: Replicate) -> dict[str, float]:
        X, y, truth = self.sample(replicate.rng)
        options = replicate.sampling(_DRAWS, _WARMUP)
        results = {}
        for method, (prior, family) in self.models().items():
            fitted = fit(X, y, prior=prior, family=family, **options)
            estimate = np.append(fitted.draws("intercept").mean(), fitted.coef)
            results[f"{method} 10 RMSE"] = 10 * math.sqrt(mean_squared_error(estimate, truth))
        return results


# Each row has a value for each correlation at p = 3, then at p = 5, then at p = 10.
_TABLES_3_1_TO_3_3 = {
    "BEERS uniform": (3.2, 3.5, 5.6, 4.1, 4.3, 7.0, 5.3, 5.9, 11.1),
    "informed BEERS uniform": (3.2, 3.3, 5.5, 4.1, 4.2, 7.0, 5.4, 6.0, 11.6),
    "BEERS": (4.0, 4.0, 5.2, 5.6, 5.7, 7.4, 6.6, 6.8, 9.0),
    "informed BEERS": (4.2, 4.1, 5.2, 5.5, 5.6, 7.2, 6.0, 6.3, 8.9),
    "g-prior": (3.3, 3.4, 5.6, 4.7, 4.9, 7.6, 6.2, 6.5, 10.4),
    "informed g-prior": (3.4, 3.5, 5.4, 4.7, 5.0, 7.6, 5.6, 6.3, 11.5),
    "Cauchy": (3.7, 4.1, 6.0, 4.4, 6.9, 7.9, 10.7, 12.2, 14.3),
    "lasso": (3.6, 4.0, 5.5, 4.1, 5.7, 11.2, 12.3, 18.8, 29.5),
}
_TABLE_3_4 = {
    "BEERS uniform": (4.01, 4.38, 9.61),
    "BEERS": (3.06, 3.20, 4.60),
    "g-prior": (3.58, 4.19, 9.10),
    "Cauchy": (16.92, 17.59, 15.24),
    "lasso": (9.84, 5.47, 5.48),
}


def _settings(simulations: Sequence[Simulation], table: Mapping[str, Sequence[float]]) -> list[Setting]:
    return [
        Setting(
            f"r={simulation.correlation}, p={simulation.size}",
            simulation,
            [Figure(f"{method} 10 RMSE", row[column]) for method, row in table.items()],
            REPLICATES,
            quick=column == 0,
        )
        for column, simulation in enumerate(simulations)
    ]


STUDIES = [
    Study(
        "naughton-tables-3-1-to-3-3",
        "Naughton (2018), Tables 3.1 to 3.3",
        _settings([Simulation(p, r) for p in (3, 5, 10) for r in _CORRELATIONS], _TABLES_3_1_TO_3_3),
    ),
    Study(
        "naughton-table-3-4",
        "Naughton (2018), Table 3.4",
        _settings([Simulation(20, r, zeros=8) for r in _CORRELATIONS], _TABLE_3_4),
    ),
]
