"""The numbers that R's default generator gives after `set.seed`, to redraw a paper's own simulated data."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri


class RStream:
    """Mersenne Twister, with normals by inversion. The methods are named as on NumPy's generators."""

    def __init__(self, seed: int) -> None:
        # R fills the twister's state from a congruential sequence, whose first 51 terms go unused.
        sequence = [seed := (69069 * seed + 1) % 2**32 for _ in range(51 + 624)]
        self._bits = np.random.MT19937()
        self._bits.state = {
            "bit_generator": "MT19937",
            "state": {"key": np.array(sequence[51:], np.uint32), "pos": 624},
        }

    def _units(self, count: int) -> np.ndarray:
        return np.asarray(self._bits.random_raw(count)) / 2**32

    def uniform(self, low: ArrayLike, high: ArrayLike, size: int) -> np.ndarray:
        return np.asarray(low) + np.subtract(high, low) * self._units(size)

    def normal(self, mean: ArrayLike, deviation: float, size: int) -> np.ndarray:
        coarse, fine = self._units(2 * size).reshape(size, 2).T
        return np.asarray(mean) + deviation * ndtri((np.floor(2**27 * coarse) + fine) / 2**27)

    def binomial(self, trials: int, probability: np.ndarray) -> np.ndarray:
        """For single trials. A certain outcome uses no random number."""
        assert trials == 1
        uncertain = (probability > 0) & (probability < 1)
        upset = np.zeros(len(probability), bool)
        upset[uncertain] = self._units(uncertain.sum()) >= np.maximum(probability, 1 - probability)[uncertain]
        return ((probability > 0.5) != upset).astype(int)
