"""A normal prior with a given mean and covariance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from .._core.prior import Prior
from .._data.layout import Layout
from .._errors import listing
from .._lazy import dist, numpyro
from .._sampling.kernel import Scales, State, Values
from .._sampling.least_squares import Factor, LeastSquares
from .._sampling.moves.global_scale import random_walk
from .._storage.schema import saved
from .._variates.noise import Noise

# Default deviations: in units of a sampled sigma, and on a linear predictor that has no units.
_WIDE_IN_SIGMAS, _WIDE_ON_LINK = 100.0, 10.0


@saved("prior:normal", "cov mean")
@dataclass(frozen=True)
class Normal(Prior):
    """beta ~ N(mean, cov), for the standardised columns unless the fit has ``standardize=False``.

    Args:
        mean: A number, or a vector with an entry for each column or for each penalised one. A Series
            or dict is matched by name.
        cov: A variance, a vector of variances or a covariance matrix, laid out like `mean`. It does
            not scale with sigma. None is wide in any units: a deviation of 100 sigma in a Gaussian
            fit, and of 10 in the others.

    Example:
        ``blz.fit("y ~ bmi + map", data, prior=Normal(mean=[6, 1], cov=[4, 1]), standardize=False)``
    """

    mean: Any = 0.0
    cov: Any = None

    name = "normal"

    # Set by `bind`.
    root: ClassVar[Any]
    inverse: ClassVar[Any]

    def __post_init__(self) -> None:
        self._set(mean=_plain("mean", self.mean, "a number or a vector", axes=1))
        if self.cov is not None:
            self._set(cov=_plain("cov", self.cov, "a number, a vector or a square matrix", axes=2))
            _require_covariance(_values(self.cov))

    def bind(self, layout: Layout, sampler: str) -> Self:
        has_sigma = layout.latent_variance is None
        wide = _WIDE_IN_SIGMAS if has_sigma else _WIDE_ON_LINK
        cov = _aligned("cov", wide**2 if self.cov is None else self.cov, layout)
        diagonal = cov.ndim == 1
        return self.evolve(
            size=layout.size,
            mean=_aligned("mean", self.mean, layout),
            cov=None,
            root=np.sqrt(cov) if diagonal else np.linalg.cholesky(cov),
            inverse=1 / cov if diagonal else np.linalg.inv(cov),
            diagonal=diagonal,
            in_sigmas=self.cov is None,
        )

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        unit = numpyro.sample("unit_beta", dist.Normal().expand([self.size]).to_event(1))
        offset = self.root * unit if self.diagonal else self.root @ unit
        return self.mean + (sigma * offset if self.in_sigmas else offset), {}

    def start(self, noise: Noise) -> Scales:
        return {}

    def precision(self, scales: Scales) -> Array:
        return jnp.asarray(self.inverse)

    def location(self, scales: Scales) -> Any:
        return self.mean

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        return scales

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        working = working.shifted(self.mean)
        if self.in_sigmas or working.sigma_posterior is None:
            offset, sigma = working.draw(working.factor(self.inverse), noise)
            return state._replace(beta=self.mean + offset, sigma=sigma)
        shape, rate = working.sigma_posterior
        factor_at = working.along(self.inverse)

        def with_beta_integrated_out(sigma: Array) -> tuple[Array, Factor]:
            factor = factor_at(sigma**2)
            misfit = (rate + factor.residual / 2) / sigma**2
            return -working.log_determinant(factor) / 2 - 2 * shape * jnp.log(sigma) - misfit, factor

        # The conditional mixes well if n >> p; the walk takes over when beta can absorb the noise.
        sigma = working.draw_sigma(working.rss(state.beta - self.mean), noise)
        sigma, factor = random_walk(with_beta_integrated_out, sigma, noise)
        return state._replace(beta=self.mean + working.draw_beta(factor, sigma, noise), sigma=sigma)

    def report(self, scales: Scales) -> Values:
        return {}


def _values(value: Any) -> np.ndarray:
    if not isinstance(value, Mapping):
        return np.asarray(value, float)
    if any(isinstance(row, Mapping) for row in value.values()):
        return np.array([[row[name] for name in value] for row in value.values()], float)
    return np.array(list(value.values()), float)


def _plain(option: str, value: Any, expected: str, axes: int) -> Any:
    """`value` as floats in tuples, or in dicts if it has labels, so that it compares and saves."""
    if isinstance(value, pd.Series | pd.DataFrame):
        value = value.to_dict()
    try:
        array = _values(value)
    except (TypeError, ValueError, KeyError):
        raise ValueError(f"{option} must be {expected}, not {value!r}") from None
    if array.ndim > axes or len(set(array.shape)) > 1 or not array.size:
        raise ValueError(f"{option} must be {expected}, not an array of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{option} must be finite")

    def nested(part: Any) -> Any:
        if not isinstance(part, list):
            return part
        rows = map(nested, part)
        return dict(zip(map(str, value), rows, strict=True)) if isinstance(value, Mapping) else tuple(rows)

    return nested(array.tolist())


def _require_covariance(cov: np.ndarray) -> None:
    variances = np.diag(cov) if cov.ndim == 2 else cov
    if (variances <= 0).any():
        raise ValueError(f"the variances in cov must be positive, not {variances.min():g}")
    if cov.ndim == 2:
        correlation = cov / np.outer(np.sqrt(variances), np.sqrt(variances))
        if not np.allclose(correlation, correlation.T, atol=1e-8):
            raise ValueError("cov must be symmetric")
        if np.linalg.eigvalsh(correlation)[0] < 1e-13:
            raise ValueError("cov must be positive definite")


def _aligned(option: str, value: Any, layout: Layout) -> np.ndarray:
    """The entries of a vector or matrix that belong to the penalised coefficients, in their order."""
    array, design = _values(value), layout.design
    if array.ndim == 0:
        return np.full(layout.size, array)
    every = np.arange(design.X.shape[1] * layout.copies).reshape(-1, layout.copies)
    if isinstance(value, Mapping):
        place = {name: index for index, name in enumerate(value)}
        if absent := [name for name in layout.names if name not in place]:
            raise ValueError(f"{option} has no entry for {listing(absent)}")
        kept = np.array([place[name] for name in layout.names])
    elif len(array) == every.size:
        kept = every[design.penalized].ravel()
    elif len(array) == layout.size:
        kept = np.arange(layout.size)
    else:
        raise ValueError(
            f"{option} has {len(array)} entries, but the prior covers {layout.size} coefficients: "
            f"{listing(layout.names)}"
        )
    return array[np.ix_(*[kept] * array.ndim)]
