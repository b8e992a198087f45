"""The joint-distribution test, as simulation-based calibration.

Parameters come from the prior and data from the likelihood; the sampler then runs on each data set
exactly as in a fit. For any quantity, the true value is as likely to lie above a posterior draw as
below it, however correlated the draws are. Distances from a second chain's median, and the log
likelihood, expose a posterior that is too wide, too narrow or blind to the data.
"""

import jax
import numpy as np
import numpyro

from bayeslasso_zoo._runtime import float64, single_threaded_blas, to_device
from bayeslasso_zoo._sampling import driver
from bayeslasso_zoo._sampling.fusion import without_hints
from bayeslasso_zoo._sampling.kernel import STAT
from bayeslasso_zoo._variates.noise import keys_from_seed


def draws_of(function, count):
    """`function` of `count` random keys. It runs once, so optimising it would cost more than it saves."""
    run = jax.jit(
        lambda key: jax.vmap(function)(jax.random.split(key, count)),
        compiler_options={"xla_backend_optimization_level": 0},
    )
    return jax.tree.map(np.asarray, without_hints(run)(jax.random.key(0)))


def forward_draws(model, count):
    """What a NumPyro model reports when its latent sites are drawn from their priors."""
    with float64():
        model = to_device(model)
        return draws_of(lambda key: numpyro.handlers.seed(model, key)(), count)


def _chains(kernels, count, iterations):
    """Two chains of each kernel, as arrays (chain, kernel, draw, ...)."""
    thin = -(-iterations // 50)
    plan, kept = np.array([0, 2 * iterations, iterations, thin]), []
    with float64(), single_threaded_blas():
        for kernel, keys in zip(kernels, keys_from_seed(2, 2 * count).reshape(-1, 2), strict=True):
            # A jitted call copies arrays to the device far faster than `to_device` does.
            kernel = jax.tree.map(np.asarray, kernel)
            starts = [driver.start(kernel, key) for key in keys]
            runs = [
                driver.advance(kernel, start[0], key, plan) for start, key in zip(starts, keys, strict=True)
            ]
            kept.append(np.stack([np.asarray(rows)[: iterations // thin] for _, rows in runs]))
    rows = np.stack(kept, axis=1)
    assert np.isfinite(rows).all()
    return driver.named(rows, {name: value.shape for name, value in starts[0][1].items()})


def _score(draws, truth):
    """The largest |z| for draws (replicate, draw, ...) and true values (replicate, 1, ...)."""
    shares = ((draws < truth).mean(axis=1) + (draws <= truth).mean(axis=1)) / 2
    z = abs(shares.mean(axis=0) - 0.5) / np.maximum(shares.std(axis=0), 1e-12) * np.sqrt(len(shares))
    return float(z.max())


def calibration_scores(case):
    """The largest |z| per quantity; each z is standard normal if the sampler is right."""
    problem, rng = case.problem(), np.random.default_rng(1)
    family, design, prior = problem.family, problem.design, problem.bound_prior(case.sampler)
    if case.truth:
        truths = case.truth(problem, case.replicates, rng)
    else:
        truths = forward_draws(problem.hierarchy(case.sampler), case.replicates)
    responses = (
        case.simulate(problem, truths, rng) if case.simulate else family.simulate(truths, design.X, rng)
    )
    names = [name for name in truths if name not in case.prior.fixed() and not name.startswith(STAT)]
    if len(design.free) and "r2" in names:
        # A flat prior is calibrated only for quantities that shift with its coefficient.
        names.remove("r2")
    kernels = (family.kernel(design, y, prior, case.sampler) for y in responses)
    chains = _chains(kernels, case.replicates, case.iterations)
    draws = {name: values[0] for name, values in chains.items()}
    truth = {name: values[:, None] for name, values in truths.items()}

    def log_likelihood(values):
        each = ({name: value[index] for name, value in values.items()} for index in range(case.replicates))
        return np.array(
            [family.log_likelihood(d, design.X, y).sum(axis=1) for d, y in zip(each, responses, strict=True)]
        )

    scores = {name: _score(draws[name], truth[name]) for name in names}
    for name in names:
        centre = np.median(chains[name][1], axis=1, keepdims=True)
        scores[f"spread of {name}"] = _score(abs(draws[name] - centre), abs(truth[name] - centre))
    scores["size of beta"] = _score(*(abs(d["beta"][:, :, design.penalized]) for d in (draws, truth)))
    scores["log likelihood"] = _score(log_likelihood(draws), log_likelihood(truth))
    return scores
