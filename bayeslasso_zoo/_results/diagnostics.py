"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many values at once.

These are ArviZ's estimators, and are tested against it. They are vectorised here because importing
and calling ArviZ takes several times as long as a default fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from .._data.matrix import row_chunks

LEAST_DRAWS = 4


class Diagnostics(NamedTuple):
    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    r_hat: np.ndarray


def diagnose(draws: np.ndarray) -> Diagnostics:
    """Diagnostics of draws (chain, draw, value). They are NaN for a value that never changes."""
    chains, length, count = draws.shape
    result = np.full((3, count), np.nan)
    if length >= LEAST_DRAWS:
        for part in row_chunks(count, 4 * chains * length):
            series = np.ascontiguousarray(np.moveaxis(draws[:, :, part], -1, 0))
            with np.errstate(all="ignore"):
                result[:, part] = np.where(np.ptp(series, axis=(1, 2)) > 0, _diagnose(series), np.nan)
    return Diagnostics(*result)


def _diagnose(series: np.ndarray) -> np.ndarray:
    halves = _split(series)
    low, high = np.quantile(series, [0.05, 0.95], axis=(1, 2), keepdims=True)
    bulk = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    tail = np.minimum(_ess((halves <= low).astype(float)), _ess((halves <= high).astype(float)))
    return np.stack([_ess(bulk), tail, np.fmax(_r_hat(bulk), _r_hat(folded))])


def _split(series: np.ndarray) -> np.ndarray:
    half = series.shape[2] // 2
    return np.concatenate([series[:, :, :half], series[:, :, -half:]], axis=1)


def _normal_scores(series: np.ndarray) -> np.ndarray:
    flat = series.reshape(len(series), -1)
    size = flat.shape[1]
    order = np.argsort(flat, axis=1)
    ordered = np.take_along_axis(flat, order, axis=1)
    # Tied values share the middle of their run, which is a whole or half position.
    position, changes = np.arange(size), ordered[:, 1:] != ordered[:, :-1]
    first = np.maximum.accumulate(np.pad(changes, ((0, 0), (1, 0))) * position, axis=1)
    after = np.maximum.accumulate(np.pad(changes[:, ::-1], ((0, 0), (1, 0))) * position, axis=1)[:, ::-1]
    table = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, table[first + size - 1 - after], axis=1)
    return scores.reshape(series.shape)


def _r_hat(series: np.ndarray) -> np.ndarray:
    length = series.shape[2]
    within = series.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt((length - 1) / length + series.mean(axis=2).var(axis=1, ddof=1) / within)


def _ess(series: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence over the chains' mean autocorrelation."""
    count, chains, length = series.shape
    means = series.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(series - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    total_variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / total_variance
    correlation[:, 0] = 1
    pair_count = max((length - 1) // 2, 1)
    pairs = correlation[:, : 2 * pair_count].reshape(count, pair_count, 2).sum(axis=2)
    kept = np.minimum(np.cumprod(pairs > 0, axis=1).sum(axis=1), pair_count - 1)
    monotone = np.minimum.accumulate(pairs, axis=1) * (np.arange(pair_count) < kept[:, None])
    time = 2 * monotone.sum(axis=1) - 1 + np.maximum(correlation[np.arange(count), 2 * kept], 0)
    size = chains * length
    return np.where(total_variance[:, 0] > 0, size / np.maximum(time, 1 / np.log10(size)), size)


def rough_ess(draws: np.ndarray) -> np.ndarray:
    """A quick, low-side guess at the smaller of bulk and tail ESS, to pick values worth diagnosing.

    It compares batch means of three quantile indicators, so disagreement between chains lowers it too.
    """
    draws = draws[:, :: -(-draws.shape[1] // 2000)]
    chains, length, count = draws.shape
    batches = min(max(40 // chains, 2), length)
    draws = draws[:, : length - length % batches]
    result = np.empty(count)
    for part in row_chunks(count, chains * length):
        values = np.ascontiguousarray(np.moveaxis(draws[:, :, part], -1, 0))
        values = values.reshape(len(values), chains * batches, -1)
        sample = np.sort(values[:, :, :: max(chains * length // 400, 1)].reshape(len(values), -1))
        limits = sample[:, [int(level * sample.shape[1]) for level in (0.05, 0.5, 0.95)]].T
        below = values <= limits[:, :, None, None]
        shares = below.view(np.uint8).sum(axis=-1, dtype=np.uint16) / values.shape[2]
        share, spread = shares.mean(axis=-1), np.maximum(shares.var(axis=-1, ddof=1), 1e-300)
        result[part] = (chains * batches * share * (1 - share) / spread).min(axis=0)
    return result


def mean_and_error(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each value in (chain, draw, ...) and its Monte Carlo standard error."""
    series = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0).astype(float)
    with np.errstate(all="ignore"):
        return series.mean(axis=(1, 2)), series.std(axis=(1, 2)) / np.sqrt(_ess(_split(series)))
