"""Approximate leave-one-out without refitting: one Newton step from the fit removes each row.

Row i is scored at f_i - H_ii (I - W_i H_ii)^-1 (B_i - mu_i), where H_ii is its block of the influence
matrix. GACV (Dai 2012, 2.20) replaces those blocks by a multiple of the identity.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .likelihood import PatternLikelihood

# A row that alone determines a coefficient has a leverage of 1.
_SLACK = 1e-9


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each row's product, for matrices (clique, clique, row) and vectors (clique, row)."""
    return np.einsum("abn,bn->an", matrices, vectors)


@dataclass(frozen=True)
class LeftOut:
    """Arrays have cliques along their first axes, and rows along the last."""

    influence: np.ndarray
    """H_ii."""
    remainder: np.ndarray
    """I - W_i H_ii."""
    residuals: np.ndarray
    """B_i - mu_i."""

    @classmethod
    def of(cls, likelihood: PatternLikelihood, natural: np.ndarray, influence: np.ndarray) -> Self:
        weights, means, _ = likelihood.cliques.covariances(natural)
        leverage = weights.transpose(2, 0, 1) @ influence.transpose(2, 0, 1)
        remainder = (1 + _SLACK) * np.eye(len(natural)) - leverage
        return cls(influence, remainder.transpose(1, 2, 0), likelihood.statistics - means)

    def inflated(self, vectors: np.ndarray) -> np.ndarray:
        """(I - W_i H_ii)^-1 times each row's vector."""
        return np.linalg.solve(self.remainder.transpose(2, 0, 1), vectors.T[:, :, None])[:, :, 0].T

    @property
    def shifts(self) -> np.ndarray:
        """What each row adds to its own f."""
        return times(self.influence, self.inflated(self.residuals))


def leave_one_out_loss(
    likelihood: PatternLikelihood, coefficients: np.ndarray, positions: np.ndarray, inverse: np.ndarray
) -> float:
    """`inverse` is that of the mean Hessian among the coefficients at `positions`."""
    total = 0.0
    for rows in likelihood.cliques.chunks(likelihood.rows, len(likelihood.cliques) ** 2, least=128):
        part = likelihood.subset(rows)
        natural = coefficients @ part.columns
        left_out = LeftOut.of(part, natural, part.row_blocks(inverse, positions) / likelihood.rows)
        total += part.held_out_losses(natural - left_out.shifts).sum()
    return total / likelihood.rows
