"""Turn what you know about R^2 and sparsity into a prior's parameters (Naughton 2018, section 2.3.4)."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from . import _checks, families
from ._api.catalogue import names_where
from ._api.options import build_problem
from ._data.layout import Layout
from ._results.prior_draws import implied_r2, signal_columns
from .priors import Prior
from .priors._beers import sparsity as _sparsity

__all__ = [
    "beta_from_interval",
    "beta_from_moments",
    "beta_from_values",
    "lasso_lam",
    "prior_r2",
    "sparsity",
]

_LASSO_DRAWS, _LASSO_BATCHES = 500, 8


class _Shapes(NamedTuple):
    a: float
    b: float


class _Sparsity(NamedTuple):
    nu: float
    mu: float


def beta_from_moments(mean: float, sd: float) -> _Shapes:
    """The (a, b) of the beta distribution with this mean and standard deviation.

    Example:
        ``BEERS(*elicit.beta_from_moments(0.3, 0.1))``
    """
    mean, sd = _checks.fraction("mean", mean), _checks.positive("sd", sd)
    total = mean * (1 - mean) / sd**2 - 1
    if total <= 0:
        raise ValueError(
            f"no beta distribution with mean {mean:g} has an sd of {sd:g}: it must be below "
            f"{math.sqrt(mean * (1 - mean)):.3g}"
        )
    return _Shapes(mean * total, (1 - mean) * total)


def beta_from_interval(lower: float, upper: float, *, level: float = 0.95) -> _Shapes:
    """The (a, b) of the beta distribution whose equal-tailed interval of probability `level` this is.

    Example:
        ``BEERS(*elicit.beta_from_interval(0.2, 0.6))``
    """
    from scipy.optimize import brentq

    lower, upper = _checks.fraction("lower", lower), _checks.fraction("upper", upper)
    tail = (1 - _checks.fraction("level", level)) / 2
    if lower >= upper:
        raise ValueError(f"lower must be below upper, but they are {lower:g} and {upper:g}")

    def shapes(log_total: float) -> _Shapes:
        """Of those that add up to the total, the pair with the right lower tail."""

        def split(log_odds: float) -> _Shapes:
            return _Shapes(*(math.exp(log_total) * scipy.special.expit([log_odds, -log_odds])).tolist())

        return split(
            brentq(lambda log_odds: scipy.special.betainc(*split(log_odds), lower) - tail, -700, 700)
        )

    def excess(log_total: float) -> float:
        return scipy.special.betaincc(*shapes(log_total), upper) - tail

    if not excess(-15) > 0 > excess(30):
        raise ValueError(f"the interval from {lower!r} to {upper!r} is too extreme for a beta distribution")
    return shapes(brentq(excess, -15, 30))


def beta_from_values(values: Any) -> _Shapes:
    """The (a, b) of the beta distribution with the mean and variance of past R^2 values.

    Example:
        ``BEERS(*elicit.beta_from_values([0.31, 0.45, 0.28, 0.52]))``
    """
    try:
        past = np.asarray(values, float)
    except (TypeError, ValueError):
        raise ValueError(f"values must be a list of numbers, not {values!r}") from None
    if past.ndim != 1 or len(past) < 2:
        raise ValueError("values must be a list of at least two R^2 values")
    if (outside := np.flatnonzero(~((past >= 0) & (past <= 1)))).size:
        raise ValueError(f"values must lie between 0 and 1, but entry {outside[0]} is {past[outside[0]]:g}")
    if np.ptp(past) == 0:
        raise ValueError("values are all the same, so they give no spread: use beta_from_moments")
    return beta_from_moments(past.mean(), past.std(ddof=1))


def sparsity(
    p: int, signals: float | None = None, *, n: int | None = None, share: float = _sparsity.SHARE
) -> _Sparsity:
    """The (nu, mu) of `BEERS` for `signals` important coefficients among p.

    nu makes the `signals` largest local variances hold `share` of their total, in the median. mu
    gives an unconstrained coefficient the chance signals / p of lying outside the ellipsoid. nu comes
    from a simulation with a fixed seed, and is good to about 1%. This mu is the thesis's rule, and
    shrinks too weakly once p nears n; `BEERS` learns mu unless it is given.

    Args:
        p: The number of penalised coefficients.
        signals: None is the default of `BEERS`: p / 2, or n if that is smaller.
        n: The number of rows, which only that default uses.
        share: The part of the total variance that the signals hold.

    Example:
        ``BEERS(1, 1, *elicit.sparsity(500, 50))``
    """
    p, share = _checks.whole("p", p, 2), _checks.fraction("share", share)
    default = _sparsity.default_signals(p, None if n is None else _checks.whole("n", n, 1))
    signals = default if signals is None else _checks.positive("signals", signals)
    _sparsity.require_possible(p, signals, share)
    nu = _sparsity.shape_for(p, signals, share)
    return _Sparsity(nu, _sparsity.rate_for(p, signals, nu))


def lasso_lam(
    X: Any,
    data: Any = None,
    *,
    a: float,
    b: float,
    family: str = "gaussian",
    standardize: bool = True,
    seed: int = 0,
) -> float:
    """The fixed `lam` at which the lasso's implied R^2 is nearest to Beta(a, b).

    The distance is Kolmogorov and Smirnov's. Lambda only shifts the distribution, so the spread may
    still differ much: check with `prior_r2`, whose other arguments these are.

    Example:
        ``Lasso(lam=elicit.lasso_lam("y ~ .", data, a=6, b=6))``
    """
    from scipy.optimize import brentq

    a, b = _checks.positive("a", a), _checks.positive("b", b)
    rng = np.random.default_rng(_checks.whole("seed", seed, 0))
    columns = signal_columns(_bound_to("lasso", X, data, family, standardize)[1])
    batches = (rng.laplace(size=(_LASSO_DRAWS, columns.shape[1])) for _ in range(_LASSO_BATCHES))
    log_odds = np.sort(np.log(np.concatenate([((unit @ columns.T) ** 2).sum(axis=1) for unit in batches])))
    levels = (np.arange(len(log_odds)) + 0.5) / len(log_odds)

    def imbalance(log_lam: float) -> float:
        # The largest gaps above and below move in opposite directions, so the best lambda equates them.
        gaps = scipy.special.betainc(a, b, scipy.special.expit(log_odds - 2 * log_lam)) - levels
        return gaps.max() + gaps.min()

    return math.exp(brentq(imbalance, -350, 350))


def prior_r2(
    prior: str | Prior,
    X: Any,
    data: Any = None,
    *,
    family: str = "gaussian",
    standardize: bool = True,
    sigma: float = 1.0,
    draws: int = 4000,
    seed: int = 0,
) -> np.ndarray:
    """Draws of the R^2 that a prior implies for a design, before any response is seen.

    R^2 = beta'S beta / (beta'S beta + sigma^2), with S = X'X / n. The draws are independent, except
    for priors that have no direct simulation (elastic net, fused lasso, graph Laplacian): those are
    sampled by NUTS, with a `ConvergenceWarning` if it falls short. An improper prior is refused.

    Args:
        prior: A name or an instance from `priors`.
        X: The predictors as an array or data frame, or a formula.
        data: The table that a formula refers to.
        family: ``"gaussian"``, or ``"probit"`` or ``"logit"`` for McKelvey and Zavoina's R^2.
        standardize: As in `fit`.
        sigma: The Gaussian noise level. It matters only for a prior that does not scale with it.
        draws: How many to return.
        seed: The same seed gives the same draws.

    Example:
        ``np.quantile(elicit.prior_r2("horseshoe", "y ~ .", data), [0.05, 0.5, 0.95])``
    """
    sigma, draws = _checks.positive("sigma", sigma), _checks.whole("draws", draws, 1)
    bound, layout = _bound_to(prior, X, data, family, standardize)
    if sigma != 1 and layout.latent_variance is not None:
        raise ValueError("sigma applies only to the gaussian family")
    return implied_r2(bound, layout, sigma, draws, _checks.whole("seed", seed, 0))


def _bound_to(prior: Any, X: Any, data: Any, family: str, standardize: bool) -> tuple[Prior, Layout]:
    """The prior as a fit to this design would bind it."""
    _checks.one_of("family", family, names_where(families, lambda cls: cls.has_r2))
    if isinstance(X, str) != (data is not None):
        raise ValueError("give either the predictors alone, or a formula and its data")
    if data is None:
        shape = np.shape(next(iter(X.values()), ()) if isinstance(X, dict) else X)
        if not shape or shape[0] < 2:
            raise ValueError("X must be a formula, or a table or matrix with at least two rows")
        data = np.arange(shape[0]) % 2  # any family accepts it, and no prior looks at it
    problem = build_problem(X, data, prior=prior, family=family, standardize=standardize)
    if not problem.layout.size:
        raise ValueError("the design has no penalised column, so R^2 is 0 under any prior")
    return problem.bound_prior("auto"), problem.layout
