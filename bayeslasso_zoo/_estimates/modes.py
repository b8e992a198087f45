"""Maximum likelihood, and posterior modes."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._core.problem import Problem
from .._errors import ConvergenceWarning, listing, warn
from .._optimize.shrinkage import Shrinkage
from .._results.estimates import Mode, described
from .._results.record import Record
from .._sampling.driver import Schedule
from .regression import Regression


class ModeRequest(NamedTuple):
    """`mode` documents these."""

    search: str | None
    seed: int
    progress: bool | None


def shrinkage_of(problem: Problem[Any], request: ModeRequest) -> tuple[Shrinkage, dict[str, float]]:
    """The prior as a penalty, and its hyperparameters; those that it leaves open are posterior medians."""
    values = dict(problem.prior.hyperparameters()) if problem.layout.size else {}
    if unset := [name for name, value in values.items() if not isinstance(value, Real)]:
        posterior = Record.sample(problem, "auto", Schedule(seed=request.seed), request.progress).posterior
        values |= {name: float(np.median(posterior.draws[name])) for name in unset}
        if (
            set(unset) - set(problem.prior.fixed())
            and not (posterior.table(unset, 0.95)["r_hat"] < 1.05).all()
        ):
            warn(
                f"the chains that estimate {listing(unset)} disagree: run fit() for longer, and give the "
                "prior the values that it finds",
                ConvergenceWarning,
            )
    return problem.bound_prior("auto").penalty(values), values


def find_mode(problem: Problem[Any], regression: Regression, request: ModeRequest) -> Mode:
    shrinkage, values = shrinkage_of(problem, request)
    if problem.prior.proper:
        found = regression.most_probable(shrinkage)
        if np.ndim(shrinkage.l1) == 0 and not np.any(shrinkage.l2):
            found = found._replace(beta=regression.even(found.beta))
    else:
        found = regression.most_likely()
    intercept, slopes = regression.restore(found.beta)
    return Mode(
        **described(problem),
        prior=problem.prior,
        beta=slopes,
        intercept=None if intercept is None else float(intercept),
        log_likelihood=found.log_likelihood,
        sigma=found.sigma,
        hyperparameters=values,
        covariance=None if found.covariance is None else _restored(regression, found.covariance),
        _residual_df=found.residual_df,
    )


def _restored(regression: Regression, covariance: np.ndarray) -> np.ndarray:
    """A covariance of the intercept and the standardised coefficients, in the user's units."""
    design, lead = regression.design, int(regression.has_intercept)
    change = np.zeros((lead + len(design.scale), len(covariance)))
    change[lead + design.active, lead + np.arange(len(design.active))] = 1 / design.scale[design.active]
    if lead:
        change[0] = np.r_[1, -(design.centre / design.scale)[design.active]]
    return change @ covariance @ change.T
