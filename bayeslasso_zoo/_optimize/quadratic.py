"""Smooth losses, and the ways of storing a quadratic one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from .._data.matrix import Columns, require_room_for_gram, row_chunks

# Added to the diagonal, in proportion, so that a singular Newton system still gives a direction.
_DAMPING, _LOW_RANK_DAMPING = 1e-12, 1e-8
_NEGLIGIBLE = 1e-13
_LARGEST_STORED = 2048


class Loss:
    """A smooth function of the coefficients, to be minimised."""

    settles_by_score: ClassVar[bool] = False
    """Whether a small enough score ends a descent, even on the way to a minimum at infinity."""

    def value(self, beta: np.ndarray) -> float:
        raise NotImplementedError

    def score(self, beta: np.ndarray) -> np.ndarray:
        """Minus the gradient."""
        raise NotImplementedError

    def expand(self, beta: np.ndarray) -> "Quadratic":
        """The second-order expansion about `beta`."""
        raise NotImplementedError

    def restrict(self, kept: np.ndarray) -> "Loss":
        """The loss with all other coefficients held at zero."""
        raise NotImplementedError

    def reach(self, step: np.ndarray) -> float:
        """How far a step moves the linear predictor."""
        raise NotImplementedError

    def recedes(self, step: np.ndarray) -> bool:
        """Whether the loss is sure to fall for ever along `step`."""
        return False


class Quadratic(Loss):
    """beta'H beta / 2 - moment'beta."""

    moment: np.ndarray

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """H times a vector, or times each row of a matrix."""
        raise NotImplementedError

    def diagonal(self) -> np.ndarray:
        raise NotImplementedError

    def dense(self) -> np.ndarray:
        raise NotImplementedError

    def majorant(self) -> np.ndarray:
        """d with diag(d) - H positive semidefinite: the orthogonal design that OEM completes H to."""
        raise NotImplementedError

    def solve(self, extra: np.ndarray, vector: np.ndarray) -> np.ndarray | None:
        """(H + diag(extra))^-1 vector, or None if that matrix is indefinite."""
        raise NotImplementedError

    def restrict(self, kept: np.ndarray) -> "Quadratic":
        raise NotImplementedError

    def reshaped(self, about: np.ndarray, multiple: float, extra: np.ndarray | None = None) -> "Quadratic":
        """The quadratic with the same slope at `about` and the Hessian multiple * H + diag(extra)."""
        raise NotImplementedError

    def compact(self, deviations: np.ndarray) -> np.ndarray:
        """A matrix, as small as can be, with the non-zero eigenvalues of H scaled by `deviations`."""
        raise NotImplementedError

    def rank(self) -> int:
        values = np.linalg.eigvalsh(self.compact(1 / _norms(self)))
        return int((values > _NEGLIGIBLE * values.max(initial=0)).sum())

    def freedom(self, ridge: np.ndarray) -> float:
        """The trace of the hat matrix under a ridge penalty."""
        matrix = self.compact(np.maximum(ridge, _LOW_RANK_DAMPING * _norms(self) ** 2) ** -0.5)
        return float(len(matrix) - np.linalg.inv(matrix + np.eye(len(matrix))).trace())

    def value(self, beta: np.ndarray) -> float:
        return float(beta @ (self.times(beta) / 2 - self.moment))

    def score(self, beta: np.ndarray) -> np.ndarray:
        return self.moment - self.times(beta)

    def expand(self, beta: np.ndarray) -> "Quadratic":
        return self

    def reach(self, step: np.ndarray) -> float:
        return float(np.sqrt(abs(step @ self.times(step))))


@dataclass
class Gram(Quadratic):
    matrix: np.ndarray
    moment: np.ndarray

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return vectors @ self.matrix

    def diagonal(self) -> np.ndarray:
        return self.matrix.diagonal()

    def dense(self) -> np.ndarray:
        return self.matrix

    def compact(self, deviations: np.ndarray) -> np.ndarray:
        return self.matrix * np.outer(deviations, deviations)

    def majorant(self) -> np.ndarray:
        norms = _norms(self)
        return norms * np.maximum(np.abs(self.matrix) @ (1 / norms), norms)

    def solve(self, extra: np.ndarray, vector: np.ndarray) -> np.ndarray | None:
        matrix = self.matrix.copy()
        matrix.ravel()[:: len(matrix) + 1] += extra + _DAMPING * _norms(self) ** 2
        solve = cholesky_solver(matrix)
        return None if solve is None else solve(vector)

    def restrict(self, kept: np.ndarray) -> "Gram":
        return Gram(self.matrix.take(kept, 0).take(kept, 1), self.moment[kept])

    def reshaped(self, about: np.ndarray, multiple: float, extra: np.ndarray | None = None) -> "Gram":
        matrix = multiple * self.matrix + (0 if extra is None else np.diag(extra))
        return Gram(matrix, self.score(about) + matrix @ about)


@dataclass
class LowRank(Quadratic):
    """H = root root', for more coefficients than rows."""

    root: np.ndarray
    moment: np.ndarray

    def times(self, vectors: np.ndarray) -> np.ndarray:
        if vectors.ndim == 1 and 4 * len(used := np.flatnonzero(vectors)) < len(vectors):
            return self.root @ (vectors[used] @ self.root[used])
        return vectors @ self.root @ self.root.T

    def diagonal(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.root, self.root)

    def dense(self) -> np.ndarray:
        return self.root @ self.root.T

    def majorant(self) -> np.ndarray:
        norms = _norms(self)
        return norms**2 * max(np.abs(self.compact(1 / norms)).sum(axis=1).max(), 1)

    def compact(self, deviations: np.ndarray) -> np.ndarray:
        root = self.root * deviations[:, None]
        return root.T @ root

    def solve(self, extra: np.ndarray, vector: np.ndarray) -> np.ndarray | None:
        if (extra < 0).any():
            return None
        deviation = np.maximum(extra, _LOW_RANK_DAMPING * _norms(self) ** 2) ** -0.5
        root, vector = self.root * deviation[:, None], vector * deviation
        solve = cholesky_solver(root.T @ root + np.eye(root.shape[1]))
        return None if solve is None else deviation * (vector - root @ solve(vector @ root))

    def restrict(self, kept: np.ndarray) -> Quadratic:
        return from_root(self.root[kept], self.moment[kept])

    def reshaped(self, about: np.ndarray, multiple: float, extra: np.ndarray | None = None) -> "LowRank":
        root = np.sqrt(multiple) * self.root
        if extra is not None:
            own = np.arange(len(extra))[:, None] == np.flatnonzero(extra)
            root = np.hstack([root, own * np.sqrt(extra)[:, None]])
        return LowRank(root, self.score(about) + root @ (about @ root))


@dataclass
class Implicit(Quadratic):
    """H = root root' + diag(extra), for columns that are too many to expand or to multiply out."""

    root: Columns
    extra: np.ndarray
    moment: np.ndarray

    def times(self, vectors: np.ndarray) -> np.ndarray:
        return (self.root @ (vectors @ self.root).T).T + self.extra * vectors

    def diagonal(self) -> np.ndarray:
        return self.root.squares() + self.extra

    def dense(self) -> np.ndarray:
        return self.root.gram() + np.diag(self.extra)

    def majorant(self) -> np.ndarray:
        """By the trace, which bounds the largest eigenvalue."""
        return _norms(self) ** 2 * len(self.moment)

    def compact(self, deviations: np.ndarray) -> np.ndarray:
        size, rows = self.root.shape
        if size <= rows or self.extra.any():
            return self.dense() * np.outer(deviations, deviations)
        require_room_for_gram(rows, copies=4)
        parts = (np.arange(size)[part] for part in row_chunks(size, rows))
        roots = (np.asarray(self.root[kept]) * deviations[kept, None] for kept in parts)
        return sum((root.T @ root for root in roots), np.zeros((rows, rows)))

    def solve(self, extra: np.ndarray, vector: np.ndarray) -> np.ndarray | None:
        """By conjugate gradients. A solution that stops short is still a direction of descent."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        if (extra < 0).any():
            return None
        squares, shape = _norms(self) ** 2, (len(vector),) * 2
        extra = np.maximum(extra, _LOW_RANK_DAMPING * squares)
        system = LinearOperator(shape, lambda v: self.times(v) + extra * v, dtype=float)
        scaling = LinearOperator(shape, lambda v: v / (squares + extra), dtype=float)
        return cg(system, vector, rtol=1e-10, maxiter=1000, M=scaling)[0]

    def restrict(self, kept: np.ndarray) -> Quadratic:
        part, extra = from_root(self.root[kept], self.moment[kept]), self.extra[kept]
        return part.reshaped(np.zeros(len(kept)), 1, extra) if extra.any() else part

    def reshaped(self, about: np.ndarray, multiple: float, extra: np.ndarray | None = None) -> "Implicit":
        added = multiple * self.extra + (0 if extra is None else extra)
        new = Implicit(self.root * np.sqrt(multiple), added, self.moment)
        new.moment = self.score(about) + new.times(about)
        return new


def from_root(root: np.ndarray | Columns, moment: np.ndarray) -> Quadratic:
    """The cheapest form of the quadratic whose Hessian is root root'."""
    size, rows = root.shape
    if isinstance(root, Columns):
        stored = size <= min(rows, _LARGEST_STORED)
        return Gram(root.gram(), moment) if stored else Implicit(root, np.zeros(size), moment)
    return LowRank(root, moment) if size > max(2 * rows, 64) else Gram(root @ root.T, moment)


def cholesky_solver(matrix: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
    """Multiplication by the inverse of a symmetric matrix, or None if it is not positive definite.

    Overwrites the matrix.
    """
    lower, failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    return None if failed else lambda vector: scipy.linalg.lapack.dpotrs(lower, vector, lower=True)[0]


def minimum_norm(quadratic: Quadratic) -> np.ndarray:
    """The shortest minimiser, which is the limit of unpenalised OEM from zero."""
    norms = _norms(quadratic)
    # Rank is judged on columns of unit length, so that it does not depend on their units.
    if isinstance(quadratic, LowRank):
        vectors, singular, _ = np.linalg.svd(quadratic.root / norms[:, None], full_matrices=False)
        values = singular**2
    else:
        values, vectors = np.linalg.eigh(quadratic.dense() / np.outer(norms, norms))
    seen = values > _NEGLIGIBLE * values.max(initial=0)
    vectors = vectors[:, seen]
    solution = vectors @ (quadratic.moment / norms @ vectors / values[seen]) / norms
    if seen.sum() == len(norms):
        return solution
    basis = np.linalg.qr(vectors * norms[:, None])[0]
    return basis @ (solution @ basis)


def _norms(quadratic: Quadratic) -> np.ndarray:
    diagonal = quadratic.diagonal()
    return np.sqrt(np.where(diagonal > 0, diagonal, 1))
