"""Draws from a prior alone: of the coefficients, and of the R^2 that they imply."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._core.prior import Prior
from .._data.layout import Layout
from .._errors import ConvergenceWarning, SamplingError, warn
from .._fusion import without_hints
from .._lazy import dist, numpyro
from .._node import Node
from .._runtime import float64, to_device
from .._sampling.driver import Schedule, run_chains
from .._sampling.kernel import STAT, Draws, Values
from .._sampling.nuts import Nuts
from .convergence import LARGEST_R_HAT
from .diagnostics import diagnose

_BATCH = 250
_CHAINS, _WARMUP, _LEAST_DRAWS = 4, 300, 500


def signal_columns(layout: Layout) -> np.ndarray:
    """A matrix C, no taller than wide, for which |C beta / sigma|^2 is R^2 / (1 - R^2)."""
    X = layout.design.weighted(layout.design.penalized)
    return np.linalg.qr(X, mode="r") / np.sqrt(layout.rows * (layout.latent_variance or 1))


def implied_r2(prior: Prior, layout: Layout, sigma: float, draws: int, seed: int) -> np.ndarray:
    if (known := prior.draw_r2(np.random.default_rng(seed), draws)) is not None:
        return known
    return _simulate(_PriorAlone(prior, signal_columns(layout)), np.full(draws, sigma), seed)


def with_prior_coefficients(draws: Draws, prior: Prior, layout: Layout, seed: int) -> Draws:
    """`draws` with the penalised coefficients replaced, keeping the intercept at the mean predictors."""
    if not layout.size:
        return draws
    design, beta = layout.design, draws["beta"].copy()
    sigma = draws.get("sigma", np.ones(len(beta)))
    flat = _simulate(_PriorAlone(prior), sigma, seed)[:, -layout.size :] * sigma[:, None]
    scale = np.repeat(design.scale[design.penalized], layout.copies)
    beta[:, design.penalized] = (flat / scale).reshape(beta[:, design.penalized].shape)
    changed = {"beta": beta}
    if "intercept" in draws:
        changed["intercept"] = draws["intercept"] + np.tensordot(draws["beta"] - beta, design.centre, (1, 0))
    return {**draws, **changed}


@dataclass(frozen=True)
class _PriorAlone(Node):
    """A NumPyro model whose value is beta / sigma, or R^2 if it has `signal_columns`."""

    prior: Prior
    columns: Any = None
    sigma: Any = 1.0

    def __call__(self) -> Values:
        ratio = self.prior.sites(jnp.asarray(self.sigma))[0] / self.sigma
        if self.columns is None:
            return {"value": ratio}
        return {"value": 1 / (1 + 1 / ((self.columns @ ratio) ** 2).sum())}


def _simulate(model: _PriorAlone, sigmas: np.ndarray, seed: int) -> np.ndarray:
    """The model's value at each sigma."""
    with float64():
        on_device = to_device(model)
        if _has_factor(on_device):
            # Every such prior scales with sigma, so the value does not depend on it.
            return _by_nuts(model, len(sigmas), seed)
        values = np.array(_forwards(on_device, jax.random.split(jax.random.key(seed), len(sigmas)), sigmas))
    if not np.isfinite(values).all():
        raise SamplingError(f"the {model.prior.name} prior's parameters are too extreme for double precision")
    return values


def _has_factor(model: _PriorAlone) -> bool:
    """Whether running the sites forwards would miss part of the density. Refuses an improper one."""
    sites: list[Any] = []
    jax.eval_shape(
        lambda: sites.extend(numpyro.handlers.trace(numpyro.handlers.seed(model, 0)).get_trace().values())
    )
    sites = [site for site in sites if site["type"] == "sample"]
    if any(isinstance(site["fn"], dist.MaskedDistribution) for site in sites):
        raise ValueError(f"the {model.prior.name} prior is improper, so nothing can be drawn from it")
    return any(site["is_observed"] for site in sites)


@jax.jit
def _forwards(model: _PriorAlone, keys: Array, sigmas: Array) -> Array:
    def draw(given: tuple[Array, Array]) -> Array:
        return numpyro.handlers.seed(model.evolve(sigma=given[1]), given[0])()["value"]

    # BEERS, whose sites call LAPACK and so must not be batched on a CPU, has its R^2 in closed form.
    batch = None if model.columns is None else _BATCH
    return without_hints(lambda: lax.map(draw, (keys, sigmas), batch_size=batch))()


def _by_nuts(model: _PriorAlone, draws: int, seed: int) -> np.ndarray:
    schedule = Schedule(_CHAINS, max(-(-draws // _CHAINS), _LEAST_DRAWS), _WARMUP, thin=1, seed=seed)
    values = run_chains(Nuts(model, _WARMUP), schedule, progress=None)
    r_hat = diagnose(values["value"].reshape(_CHAINS, schedule.draws, -1)).r_hat.max()
    divergences = values[STAT + "diverging"].sum()
    if not r_hat <= LARGEST_R_HAT or divergences:
        warn(
            f"NUTS may not have explored the {model.prior.name} prior: R-hat is {r_hat:.3f}, and "
            f"{divergences:.0f} transitions diverged. Raise draws, or fix its vaguest parameters.",
            ConvergenceWarning,
        )
    return np.concatenate(values["value"].swapaxes(0, 1))[:draws]
