"""Checks that a sampler has the posterior of its NumPyro model. Each gives absolute z scores.

The joint-distribution test is simulation-based calibration. Parameters come from the prior and data from
the likelihood; the sampler then runs on each data set exactly as in a fit. For any quantity, the true
value is as likely to lie above a posterior draw as below it, however correlated the draws are.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from .. import _checks
from .._core.hierarchy import Hierarchy
from .._core.problem import Problem
from .._fusion import without_hints
from .._lazy import numpyro
from .._results.diagnostics import mean_and_error
from .._results.record import Record
from .._runtime import float64, single_threaded_blas, to_device
from .._sampling import blocks, driver
from .._sampling.driver import Schedule
from .._sampling.kernel import Draws, Kernel
from .._sampling.work import signature
from .._variates.noise import keys_from_seed
from .options import build_problem

_KEPT = 50


def check_joint_distribution(
    formula: Any, data: Any, *, replicates: int = 1000, iterations: int = 100, seed: int = 0, **options: Any
) -> pd.Series:
    """Scores by quantity; a right sampler rarely passes 4.5. The model's `options` are those of `fit`.

    Use a small table, of which only the predictors matter, and proper priors whose sites have no factor.
    Each of the `replicates` is warmed up for `iterations`, and then run for as many.
    """
    problem, rng = build_problem(formula, data, **options), np.random.default_rng(seed)
    truths = forward_draws(problem.hierarchy("auto"), _checks.whole("replicates", replicates, 2), seed)
    responses = problem.family.simulate(truths, problem.rows, rng)
    return calibration_scores(
        problem, "auto", truths, responses, _checks.whole("iterations", iterations, 2), seed
    )


def check_against_nuts(
    formula: Any, data: Any, *, draws: int = 5000, seed: int = 0, **options: Any
) -> pd.Series:
    """Scores by parameter, for two chains of the Gibbs sampler against two of NUTS."""
    problem, schedule = build_problem(formula, data, **options), Schedule(chains=2, draws=draws, seed=seed)
    return differences(
        *(Record.sample(problem, sampler, schedule, None).posterior.draws for sampler in ("auto", "nuts"))
    )


def draws_of(function: Callable[[Array], Any], count: int, seed: int = 0) -> Any:
    """`function` of `count` random keys. It runs once, so optimising it would cost more than it saves."""
    run = jax.jit(
        lambda key: jax.vmap(function)(jax.random.split(key, count)),
        compiler_options={"xla_backend_optimization_level": 0},
    )
    return jax.tree.map(np.asarray, without_hints(run)(jax.random.key(seed)))


def forward_draws(model: Hierarchy, count: int, seed: int = 0) -> dict[str, np.ndarray]:
    """What a NumPyro model reports when its latent sites are drawn from their priors."""
    with float64():
        model = to_device(model)
        return draws_of(lambda key: numpyro.handlers.seed(model, key)(), count, seed)


def _chains(kernels: Iterable[Kernel], keys: np.ndarray, iterations: int) -> dict[str, np.ndarray]:
    """Two chains of each kernel, as arrays (chain, kernel, draw, ...)."""
    thin, kept = -(-iterations // _KEPT), []
    plan, programs = np.array([0, 2 * iterations, iterations, thin]), {}
    with float64(), single_threaded_blas():
        for kernel, pair in zip(kernels, keys, strict=True):
            if (shape := signature(kernel)) not in programs:
                state, draw = blocks.start(placed := to_device(kernel), pair[0])
                programs[shape] = (
                    blocks.start.flat(placed, pair[0]),
                    blocks.advance.flat(placed, state, pair[0], plan),
                )
            (start, advance), leaves = programs[shape], list(map(np.asarray, jax.tree.leaves(kernel)))
            runs = [advance(*leaves, *start(*leaves, key)[: -len(draw)], key, plan)[-1] for key in pair]
            kept.append(np.stack([np.asarray(rows)[: iterations // thin] for rows in runs]))
    chains = driver.named(rows := np.stack(kept, axis=1), {name: value.shape for name, value in draw.items()})
    if not np.isfinite(rows).all():
        raise driver.not_finite(chains, "a chain on data from the prior")
    return chains


def _score(draws: np.ndarray, truth: np.ndarray) -> float:
    """The largest |z|, singly and pooled, for draws (replicate, draw, ...) and truths (replicate, 1, ...)."""
    shares = (((draws < truth).mean(axis=1) + (draws <= truth).mean(axis=1)) / 2).reshape(len(draws), -1)
    shares = np.column_stack([shares, shares.mean(axis=1)])
    return float(
        (abs(shares.mean(axis=0) - 0.5) / np.maximum(shares.std(axis=0), 1e-12)).max() * np.sqrt(len(shares))
    )


def calibration_scores(
    problem: Problem[Any],
    sampler: str,
    truths: Draws,
    responses: np.ndarray,
    iterations: int,
    seed: int = 0,
    adapt: Callable[[Kernel], Kernel] = lambda kernel: kernel,
) -> pd.Series:
    """Distances from a second chain, and the log likelihood, expose a posterior of the wrong width."""
    family, design, prior = problem.family, problem.design, problem.bound_prior(sampler)
    # A flat prior is calibrated only for quantities that shift with its coefficient.
    exempt = {*problem.prior.fixed(), *["r2"] * bool(len(design.free))}
    tables = [replace(problem.rows, y=y) for y in responses]
    keys = keys_from_seed(seed, 2 * len(tables)).reshape(-1, 2)
    kernels = [adapt(family.kernel(design, rows, prior, sampler).padded()) for rows in tables]
    chains = kernels[0].trimmed(_chains(kernels, keys, iterations))
    draws = {name: np.concatenate([truths[name][:, None], chains[name][0]], axis=1) for name in truths}
    quantities = {name: values for name, values in draws.items() if name not in exempt}
    quantities |= {
        f"spread of {name}": abs(draws[name] - np.median(chains[name][1], 1, keepdims=True))
        for name in quantities
    }
    beta, other = (values.reshape(*values.shape[:2], -1) for values in (draws["beta"], chains["beta"][1]))
    quantities["distance of beta"] = _distances(beta, other)
    sigma = (
        draws["sigma"].reshape(*beta.shape[:2], *[1] * (draws["beta"].ndim - 2)) if "sigma" in draws else 1
    )
    quantities["size of beta"] = abs(draws["beta"][:, :, design.penalized]) / sigma
    each = ({name: values[index] for name, values in draws.items()} for index in range(len(tables)))
    quantities["log likelihood"] = np.array(
        [family.log_likelihood(*pair).sum(axis=1) for pair in zip(each, tables, strict=True)]
    )
    return pd.Series({name: _score(values[:, 1:], values[:, :1]) for name, values in quantities.items()})


def _distances(values: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Squared Mahalanobis distances (replicate, draw) from a sample, with its correlations damped."""
    centre, unit = sample.mean(axis=1, keepdims=True), sample.std(axis=1, keepdims=True)
    unit[unit == 0] = 1  # a coefficient that a point mass held at zero
    values, sample, size = (values - centre) / unit, (sample - centre) / unit, values.shape[2]
    correlation = (sample.mT @ sample + size * np.eye(size)) / sample.shape[1]
    return (values.mT * np.linalg.solve(correlation, values.mT)).sum(axis=1)


def differences(first: Draws, second: Draws) -> pd.Series:
    """For arrays (chain, draw, ...) by name. A constant may differ in its last bits between two programs."""
    constant = {name for name, values in first.items() if np.ptp(values) <= 1e-12 * np.abs(values).max()}
    scores = {
        name: 0.0 if np.allclose(second[name], first[name].flat[0], 1e-7, 0) else np.inf for name in constant
    }
    return pd.Series(
        scores
        | {name: largest_difference(first[name], second[name]) for name in first if name not in constant}
    )


def largest_difference(first: np.ndarray, second: np.ndarray) -> float:
    """How far apart two samples (chain, draw, ...) put three quantiles, in standard errors.

    Quantile indicators have a variance even where the posterior's tails are heavy.
    """
    pooled = np.concatenate([sample.reshape(-1, *sample.shape[2:]) for sample in (first, second)])
    worst = 0.0
    for cut in np.quantile(pooled, [0.15, 0.5, 0.85], axis=0):
        (a, a_error), (b, b_error) = (mean_and_error(sample <= cut) for sample in (first, second))
        worst = max(worst, (np.abs(a - b) / np.maximum(np.hypot(a_error, b_error), 1e-12)).max(initial=0))
    return worst
