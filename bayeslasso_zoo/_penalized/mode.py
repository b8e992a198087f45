"""`mode`: maximum likelihood, and posterior modes."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from .. import _checks
from .._data.design import row_chunks
from .._errors import ConvergenceWarning, listing, warn
from .._fit import sample
from .._problem import Problem
from .._sampling.driver import Schedule
from .._sampling.predictor_likelihood import TallLikelihood
from ..families import Family
from ..priors import Prior
from .likelihoods import WithFreePrior
from .posterior_mode import HYPERPARAMETERS, Shrinkage, with_sigma, without_sigma
from .quadratic import Gram
from .regression import Regression
from .results import Mode, described
from .twins import Twins

_FAMILIES = ("gaussian", "logit", "probit", "cox", "multivariate-bernoulli")


def mode(
    formula: Any,
    data: Any,
    *,
    prior: str | Prior | None = None,
    family: str | Family = "gaussian",
    search: Literal["forward", "backward"] | None = None,
    seed: int = 0,
    unpenalized: Iterable[str | int] | None = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: Literal["drop", "raise"] = "drop",
) -> Mode:
    """Maximise the posterior that `fit` samples, or under ``prior="flat"`` the likelihood.

    A posterior mode is joint in the coefficients and sigma^2, and conditional on the prior's
    hyperparameters. One that is left unset takes its posterior median from a default run of `fit`
    (Mallick and Yi 2014, section 4.2), because maximising over it too tends to empty the model.

    The arguments not listed are as in `fit`.

    Args:
        prior: The flat, lasso, ridge, elastic net or graph Laplacian prior, by name or as an instance.
            None takes the family's default, the lasso.
        search: For the multivariate Bernoulli family, a stepwise search by AIC.
        seed: Seeds the run that sets unset hyperparameters.

    Raises:
        ValueError: For bad data or options, and where separation or collinearity leaves the
            likelihood without a single maximum.

    Example:
        >>> import bayeslasso_zoo as blz
        >>> result = blz.mode("y ~ bmi + map", blz.datasets.load("diabetes"), prior="flat")
        >>> result.se.round(2).tolist()
        [0.7, 0.23]
    """
    seed = _checks.whole("seed", seed, 0)
    if search is not None:
        _checks.one_of("search", search, ("forward", "backward"))
    problem = Problem.build(
        formula,
        data,
        prior=prior,
        family=family,
        unpenalized=unpenalized,
        standardize=standardize,
        intercept=intercept,
        missing=missing,
    )
    name = _checks.one_of("the family of a mode", problem.family.name, _FAMILIES)
    if name == "multivariate-bernoulli":
        from . import multivariate

        return multivariate.mode(problem, search=search, seed=seed)
    if search is not None:
        raise ValueError(f"search is for the multivariate-bernoulli family, not the {name}")
    if problem.prior.name == "flat":
        return _most_likely(problem)
    if problem.prior.name not in HYPERPARAMETERS:
        raise ValueError(
            f"mode takes the priors {listing(['flat', *HYPERPARAMETERS])}, not {problem.prior.name!r}: "
            "use fit(), and its select() for a sparse estimate"
        )
    return _most_probable(problem, hyperparameters(problem, seed))


def hyperparameters(problem: Problem, seed: int) -> dict[str, float]:
    """The prior's fixed values, and posterior medians for the others."""
    names = HYPERPARAMETERS[problem.prior.name] if problem.layout.size else ()
    values = {name: getattr(problem.prior, name) for name in names}
    if unset := [name for name, value in values.items() if not isinstance(value, float)]:
        fit = sample(problem, "auto", Schedule(chains=4, draws=1000, warmup=500, thin=1, seed=seed), None)
        values |= {name: float(np.median(fit.draws(name))) for name in unset}
        if problem.prior.fixed() != names and not (fit.summary(unset)["r_hat"] < 1.05).all():
            warn(
                f"the chains that estimate {listing(unset)} disagree: run fit() for longer, and give the "
                "prior the values that it finds",
                ConvergenceWarning,
            )
    return values


def _most_probable(problem: Problem, values: dict[str, float]) -> Mode:
    family: Any = problem.family
    regression, rows = Regression.of(problem.design, problem.y, family), len(problem.y)
    shrinkage, sigma = Shrinkage.of(problem, values), None
    if regression.squares is not None:
        beta, sigma = with_sigma(regression, shrinkage, family.sigma2_prior)
        rss = _residual_products(problem, regression, beta)[1]
        log_likelihood = -(rows * math.log(2 * math.pi * sigma**2) + rss / sigma**2) / 2
    else:
        loss = regression.loss
        if family.approximate:
            estimate, information = _maximum(
                problem, regression, "approximate=True", "use the exact likelihood"
            )
            loss = Gram(information, information @ estimate)
        free = family._free_prior(problem.design)
        beta = without_sigma(
            regression, WithFreePrior(loss, free.mean, free.width, free.normals, rows), shrinkage
        )
        log_likelihood = -rows * regression.loss.value(beta)
    if problem.prior.name == "lasso":
        beta = Twins.find(regression.loss.expand(np.zeros(len(beta))), regression.free).even(beta)
    return _result(problem, regression, beta, log_likelihood, sigma=sigma, hyperparameters=values)


def _most_likely(problem: Problem) -> Mode:
    problem.bound_prior("auto")  # refuses collinear columns by name
    regression, rows = Regression.of(problem.design, problem.y, problem.family), len(problem.y)
    if regression.squares is None:
        beta, information = _maximum(problem, regression, "prior='flat'", "use a prior such as 'ridge'")
        covariance = _restored(regression, _inverse(information) / rows)
        return _result(problem, regression, beta, -rows * regression.loss.value(beta), covariance=covariance)
    inverse = _inverse(regression.squares.loss.dense())
    beta = inverse @ regression.squares.loss.moment
    # Refining on the residuals recovers the accuracy that forming X'X gave up.
    for _ in range(2):
        beta = beta + inverse @ _residual_products(problem, regression, beta)[0] / rows
    rss, spare = _residual_products(problem, regression, beta)[1], rows - len(beta) - regression.has_intercept
    log_likelihood = -rows * math.log(2 * math.pi * math.e * rss / rows) / 2 if rss else math.inf
    if regression.has_intercept:
        inverse = np.pad(inverse, (1, 0))
        inverse[0, 0] = 1
    spread = {
        "sigma": math.sqrt(rss / spare),
        "covariance": _restored(regression, inverse * rss / spare / rows),
    }
    return _result(problem, regression, beta, log_likelihood, _residual_df=spare, **spread)


def _maximum(
    problem: Problem, regression: Regression, user: str, remedy: str
) -> tuple[np.ndarray, np.ndarray]:
    """The maximum likelihood estimate, and the observed information over n."""
    family: Any = problem.family
    columns = problem.design.coefficient_rows(regression.has_intercept)
    estimate, _ = family._maximum(TallLikelihood(family.objective(problem.y), columns), user, remedy)
    return estimate, regression.loss.expand(estimate).dense()


def _inverse(information: np.ndarray) -> np.ndarray:
    norms = np.outer(*[np.sqrt(np.maximum(information.diagonal(), 1e-300))] * 2)
    values, vectors = np.linalg.eigh(information / norms)
    if values.min(initial=1) < 1e-13:
        raise ValueError(
            "the likelihood is flat in some direction: drop terms, or use a prior such as 'ridge'"
        )
    return vectors / values @ vectors.T / norms


def _residual_products(
    problem: Problem, regression: Regression, beta: np.ndarray
) -> tuple[np.ndarray, float]:
    """X'r and r'r, from the data."""
    assert regression.squares is not None
    design, score, rss = problem.design, np.zeros(len(beta)), 0.0
    for rows in row_chunks(len(problem.y), len(beta)):
        block = design.standardized(design.active, rows)
        residual = problem.y[rows] - regression.squares.level - block @ beta
        score, rss = score + residual @ block, rss + residual @ residual
    return score, float(rss)


def _restored(regression: Regression, covariance: np.ndarray) -> np.ndarray:
    """A covariance of the intercept and the standardised coefficients, in the user's units."""
    design, lead = regression.design, int(regression.has_intercept)
    change = np.zeros((lead + len(design.scale), len(covariance)))
    change[lead + design.active, lead + np.arange(len(design.active))] = 1 / design.scale[design.active]
    if lead:
        change[0] = np.r_[1, -(design.centre / design.scale)[design.active]]
    return change @ covariance @ change.T


def _result(
    problem: Problem, regression: Regression, beta: np.ndarray, log_likelihood: float, **more: Any
) -> Mode:
    intercept, slopes = regression.restore(beta)
    return Mode(
        **described(problem),
        prior=problem.prior,
        beta=slopes,
        intercept=None if intercept is None else float(intercept),
        log_likelihood=log_likelihood,
        **more,
    )
