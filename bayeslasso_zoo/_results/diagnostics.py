"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many values at once.

These are ArviZ's estimators, and are tested against it. They are vectorised here because importing
and calling ArviZ takes several times as long as a default fit.
"""

import functools
import statistics
from typing import NamedTuple

import numpy as np

from .._data.matrix import row_chunks

LEAST_DRAWS = 4
_FIRST_LAGS = 17


class Diagnostics(NamedTuple):
    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    r_hat: np.ndarray


def diagnose(draws: np.ndarray) -> Diagnostics:
    """Diagnostics of draws (chain, draw, value). They are NaN for a value that never changes."""
    chains, length, count = draws.shape
    result = np.full((3, count), np.nan)
    if length >= LEAST_DRAWS:
        for part in row_chunks(count, 32 * chains * length):
            series = np.ascontiguousarray(np.moveaxis(draws[:, :, part], -1, 0))
            with np.errstate(all="ignore"):
                result[:, part] = np.where(np.ptp(series, axis=(1, 2)) > 0, _diagnose(series), np.nan)
    return Diagnostics(*result)


def _diagnose(series: np.ndarray) -> np.ndarray:
    halves = _split(series)
    count, size = len(halves), halves[0].size
    # Positions in the flat array, which index several times as fast as positions along an axis.
    starts = size * np.arange(count)[:, None]
    order = starts + np.argsort(halves.reshape(count, size))
    ordered = halves.take(order)
    # Distances from the median fall and then rise, and a stable sort merges two such runs in one pass.
    distances = np.abs(ordered - _sorted_quantile(ordered, 0.5))
    merged = starts + np.argsort(distances, kind="stable")
    folded, bulk, low, high = views = np.empty((4, *halves.shape))
    bulk.ravel()[order] = _normal_scores(ordered)
    folded.ravel()[order.take(merged)] = _normal_scores(distances.take(merged))
    every = ordered if halves.size == series.size else np.sort(series.reshape(count, -1))
    low[:], high[:] = (halves <= _sorted_quantile(every, level)[..., None] for level in (0.05, 0.95))
    ess = _ess(views[1:].reshape(3 * count, *halves.shape[1:])).reshape(3, count)
    return np.stack([ess[0], ess[1:].min(axis=0), np.fmax(_r_hat(bulk), _r_hat(folded))])


def _sorted_quantile(ordered: np.ndarray, level: float) -> np.ndarray:
    index, weight = divmod(level * (ordered.shape[1] - 1), 1)
    below, above = ordered[:, int(index), None], ordered[:, int(index) + 1, None]
    return (below + above) / 2 if weight == 0.5 else below + weight * (above - below)


def _split(series: np.ndarray) -> np.ndarray:
    half = series.shape[2] // 2
    return np.concatenate([series[:, :, :half], series[:, :, -half:]], axis=1)


@functools.lru_cache(4)
def _score_table(size: int) -> np.ndarray:
    """For every whole and half position among `size` values."""
    levels = (np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4)
    # Importing SciPy's ndtri takes longer than a small fit.
    return np.fromiter(map(statistics.NormalDist().inv_cdf, levels.tolist()), float)


def _normal_scores(ordered: np.ndarray) -> np.ndarray:
    """Of sorted rows. Values that tie share the middle of their run."""
    count, size = ordered.shape
    table = _score_table(size)
    scores = np.tile(table[::2], count)
    repeats = np.zeros(ordered.shape, bool)
    repeats[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    if len(tied := np.flatnonzero(repeats)):
        opens = np.flatnonzero(np.append(True, tied[1:] > tied[:-1] + 1))
        lengths = np.append(opens[1:], len(tied)) - opens
        middle = 2 * ((tied[opens] - 1) % size) + lengths
        scores[tied] = scores[tied - 1] = table[middle].repeat(lengths)
    return scores.reshape(count, size)


def _r_hat(series: np.ndarray) -> np.ndarray:
    length = series.shape[2]
    within = series.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt((length - 1) / length + series.mean(axis=2).var(axis=1, ddof=1) / within)


def _ess(series: np.ndarray, lags: int = _FIRST_LAGS) -> np.ndarray:
    """Geyer's initial monotone sequence over the chains' mean autocorrelation.

    It usually ends within a few lags, so all of them are computed only for the values where it does not.
    """
    count, chains, length = series.shape
    lags = lags if 4 * lags < length else length
    means = series.mean(axis=2, keepdims=True)
    covariance = _autocovariance(series - means, lags)
    total_variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / total_variance
    correlation[:, 0] = 1
    pair_count = max((lags - 1) // 2, 1)
    pairs = correlation[:, : 2 * pair_count].reshape(count, pair_count, 2).sum(axis=2)
    positive = np.cumprod(pairs > 0, axis=1).sum(axis=1)
    kept = np.minimum(positive, pair_count - 1)
    monotone = np.minimum.accumulate(pairs, axis=1) * (np.arange(pair_count) < kept[:, None])
    time = 2 * monotone.sum(axis=1) - 1 + np.maximum(correlation[np.arange(count), 2 * kept], 0)
    size = chains * length
    result = np.where(total_variance[:, 0] > 0, size / np.maximum(time, 1 / np.log10(size)), size)
    if lags < length and (unfinished := positive == pair_count).any():
        result[unfinished] = _ess(series[unfinished], length)
    return result


def _autocovariance(centred: np.ndarray, lags: int) -> np.ndarray:
    """(value, lag), averaged over the chains."""
    length = centred.shape[2]
    if lags < length:
        sums = [np.vecdot(centred[..., lag:], centred[..., : length - lag]) for lag in range(lags)]
        return np.stack(sums, axis=-1).mean(axis=1) / length
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(centred, padded)
    return np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length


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
        # A quantile that ties with the maximum, as at a point mass, says nothing unless all three do.
        guess = np.where(share < 1, chains * batches * share * (1 - share) / spread, np.inf).min(axis=0)
        result[part] = np.where(share[0] < 1, guess, 0)
    return result


def mean_and_error(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each value in (chain, draw, ...) and its Monte Carlo standard error."""
    series = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0).astype(float)
    with np.errstate(all="ignore"):
        return series.mean(axis=(1, 2)), series.std(axis=(1, 2)) / np.sqrt(_ess(_split(series)))
