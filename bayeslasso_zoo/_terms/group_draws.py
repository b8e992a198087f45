"""What group effects add to the predictor of fitted or new rows, for each posterior draw."""

from collections.abc import Sequence

import numpy as np
import scipy

from .._data.groups import Membership
from .._sampling.kernel import Draws


def group_predictor(draws: Draws, groups: Sequence[Membership], outcome: int = 0) -> np.ndarray:
    """(sample, row). Each draw gives a new group effects of its own, from that draw's distribution."""
    samples = len(draws["group_sd"])
    total, effect, component, pair = np.zeros((samples, len(groups[0].codes))), 0, 0, 0
    for index, term in enumerate(groups):
        width, new = term.columns.shape[1], term.codes < 0
        pairs = width * (width - 1) // 2
        for j, column in enumerate(term.columns.T):
            total += draws["group_effect"][:, effect + width * np.maximum(term.codes, 0) + j] * (
                column * ~new
            )
        if new.any():
            correlations = draws["group_cor"][:, pair : pair + pairs] if pairs else np.zeros((samples, 0))
            root = _root(draws["group_sd"][:, component : component + width], correlations)
            for code in np.unique(term.codes[new]):
                at, unit = term.codes == code, _stratified_normal(samples, width, [outcome, index, -code])
                total[:, at] += np.einsum("sij,sj->si", root, unit) @ term.columns[at].T
        effect, component, pair = effect + width * term.count, component + width, pair + pairs
    return total


def _root(deviations: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    matrix = np.tile(np.eye(width := deviations.shape[1]), (len(deviations), 1, 1))
    first, second = np.triu_indices(width, 1)
    matrix[:, second, first] = correlations
    values, vectors = np.linalg.eigh(matrix)
    return deviations[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None]


def _stratified_normal(samples: int, width: int, seed: list[int]) -> np.ndarray:
    """Evenly spaced quantiles in a random order, which average far better than independent draws."""
    quantiles = scipy.special.ndtri((np.arange(samples) + 0.5) / samples)
    return np.random.default_rng(seed).permuted(np.tile(quantiles[:, None], width), axis=0)
