"""Choose the Gamma(nu, mu) prior of local variances from a number of signals (Naughton 2018, A.4)."""

import functools
import math

import numpy as np
import scipy

SHARE = 0.95
_SIMULATED_VALUES, _LEAST_REPLICATES = 200_000, 25
_SMALLEST_SHAPE, _LARGEST_SHAPE = 1e-8, 1e6
_QUANTILES = 2000


def default_signals(size: int, rows: int | None) -> float:
    """Half of the coefficients, but no more than there are rows."""
    return min(size / 2, rows or size)


def require_possible(size: int, signals: float, share: float) -> None:
    if not 1 <= signals < share * size:
        raise ValueError(
            f"signals must be at least 1 and fewer than {share:.0%} of the {size} penalised coefficients, "
            f"not {signals:g}"
        )


@functools.cache
def shape_for(size: int, signals: float, share: float = SHARE) -> float:
    """The nu at which the `signals` largest variances hold `share` of the total, in the median."""
    from scipy.optimize import brentq

    replicates = (max(_SIMULATED_VALUES // size, _LEAST_REPLICATES), size)
    counted = np.clip(signals - np.arange(size), 0, 1)[::-1]

    def excess(log_shape: float) -> float:
        shape, rng = math.exp(log_shape), np.random.default_rng(0)
        logs = -rng.standard_exponential(replicates) / shape + np.log(rng.gamma(shape + 1, size=replicates))
        variances = np.sort(np.exp(logs - logs.max(axis=1, keepdims=True)), axis=1)
        return float(
            scipy.special.logit(np.median(variances @ counted / variances.sum(axis=1)) - 1e-12)
        ) - scipy.special.logit(share)

    ends = math.log(_SMALLEST_SHAPE), math.log(_LARGEST_SHAPE)
    return _LARGEST_SHAPE if excess(ends[1]) > 0 else math.exp(brentq(excess, *ends, xtol=2e-3))


@functools.cache
def rate_for(size: int, signals: float, shape: float) -> float:
    """The mu at which an unconstrained coefficient passes the ellipsoid with chance signals / size."""
    from scipy.optimize import brentq

    chi_squares = scipy.special.ndtri(0.5 + (np.arange(_QUANTILES) + 0.5) / (2 * _QUANTILES)) ** 2

    def excess(log_rate: float) -> float:
        return scipy.special.gammaincc(shape, math.exp(log_rate) / chi_squares).mean() - signals / size

    if excess(-60) < 0:
        raise ValueError(
            f"no mu gives {signals:g} signals in {size} coefficients at nu={shape:g}: give mu too"
        )
    return math.exp(brentq(excess, -60, 60, xtol=1e-6))
