"""The 2^K patterns of K binary outcomes, and the cliques that give them their probabilities.

A pattern, or a set of outcomes, is an integer whose highest bit is the first outcome. Tables here
have patterns or cliques along the first axis and rows along the second, so that sums over subsets
run over contiguous memory.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

MOST_OUTCOMES = 16

_CHUNK_DOUBLES = 2**16


def require_few_outcomes(size: int) -> None:
    if size > MOST_OUTCOMES:
        raise ValueError(
            f"{size} outcomes have 2^{size} patterns, and the likelihood sums over all of them in every "
            f"row. The limit is {MOST_OUTCOMES} outcomes ({2**MOST_OUTCOMES:,} patterns): fit fewer at a time"
        )


def clique_count(size: int, order: int) -> int:
    return sum(math.comb(size, members) for members in range(1, min(order, size) + 1))


def sum_over_subsets(table: np.ndarray) -> np.ndarray:
    """Replace each entry of a contiguous table by the sum over its subsets, in K 2^K steps."""
    for without, within in _halves(table):
        within += without
    return table


def sum_over_supersets(table: np.ndarray) -> np.ndarray:
    """The transpose of `sum_over_subsets`: it turns probabilities into moments."""
    for without, within in _halves(table):
        without += within
    return table


def _halves(table: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for outcome in range(len(table).bit_length() - 1):
        split = table.reshape(2**outcome, 2, -1)
        yield split[:, 0], split[:, 1]


@dataclass(frozen=True)
class Cliques:
    """Every set of 1 to `order` out of `size` outcomes: the nodes, then the edges, and so on."""

    size: int
    order: int

    def __post_init__(self) -> None:
        require_few_outcomes(self.size)

    def __len__(self) -> int:
        return clique_count(self.size, self.order)

    @cached_property
    def members(self) -> tuple[tuple[int, ...], ...]:
        orders = range(1, min(self.order, self.size) + 1)
        return tuple(clique for order in orders for clique in itertools.combinations(range(self.size), order))

    @cached_property
    def masks(self) -> np.ndarray:
        return np.array([self.mask(clique) for clique in self.members])

    @cached_property
    def patterns(self) -> np.ndarray:
        """Zeros and ones: (pattern, outcome)."""
        return (np.arange(2**self.size)[:, None] >> np.arange(self.size)[::-1]) & 1

    @cached_property
    def unions(self) -> np.ndarray:
        """The mask of each pair of cliques, whose statistic is the product of theirs."""
        return self.masks[:, None] | self.masks

    def mask(self, outcomes: Sequence[int]) -> int:
        return sum(1 << (self.size - 1 - outcome) for outcome in outcomes)

    def names(self, outcomes: Sequence[str]) -> list[str]:
        return [":".join(outcomes[k] for k in clique) for clique in self.members]

    def codes(self, y: np.ndarray) -> np.ndarray:
        """The pattern of each row of zeros and ones."""
        return y.astype(int) @ self.masks[: self.size]

    def statistics(self, codes: np.ndarray) -> np.ndarray:
        """B(y), which is 1 where every outcome of the clique occurs: (clique, row)."""
        return (codes & self.masks[:, None] == self.masks[:, None]).astype(float)

    def empty_cell(self, codes: np.ndarray) -> dict[int, int] | None:
        """Values that the outcomes of a smallest clique never take together, if there are any."""
        seen = self.patterns[np.unique(codes)]
        for clique in self.members:
            cells = np.bincount(seen[:, clique] @ 2 ** np.arange(len(clique)), minlength=2 ** len(clique))
            if not cells.all():
                return {k: int(cells.argmin()) >> place & 1 for place, k in enumerate(clique)}
        return None

    def chunks(self, rows: int, width: int = 1, least: int = 16) -> Iterator[slice]:
        """Slices of rows whose table of patterns, or of `width` values, stays in the processor's cache."""
        step = max(_CHUNK_DOUBLES // max(2**self.size, width), least)
        return (slice(start, start + step) for start in range(0, rows, step))

    def log_odds(self, natural: np.ndarray) -> np.ndarray:
        """S, each pattern's log probability relative to that of all zeros: (pattern, row)."""
        table = np.zeros((2**self.size, natural.shape[1]))
        table[self.masks] = natural
        return sum_over_subsets(table)

    def probabilities(self, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The table (pattern, row), and the log partition function b of each row."""
        table = self.log_odds(natural)
        table -= (largest := table.max(axis=0))
        total = np.exp(table, out=table).sum(axis=0)
        table *= 1 / total
        return table, largest + np.log(total)

    def log_probability(self, natural: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Of each row's own pattern."""
        result = np.empty(len(codes))
        for part in self.chunks(len(codes)):
            observed = (self.statistics(codes[part]) * natural[:, part]).sum(axis=0)
            result[part] = observed - self.probabilities(natural[:, part])[1]
        return result

    def moments(self, natural: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probability that every outcome of each mask occurs, (mask, row), and b of each row."""
        rows = natural.shape[1]
        moments, partition = np.empty((len(masks), rows)), np.empty(rows)
        for part in self.chunks(rows):
            table, partition[part] = self.probabilities(natural[:, part])
            moments[:, part] = sum_over_supersets(table)[masks]
        return moments, partition

    def covariances(self, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of B(y) in each row: the covariance W (clique, clique, row), the mean, and b."""
        products, partition = self.moments(natural, self.unions.ravel())
        products = products.reshape(len(self), len(self), -1)
        means = np.einsum("aan->an", products).copy()
        products -= means[:, None] * means
        return products, means, partition

    def trace_gradient(self, natural: np.ndarray, means: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """The derivative of tr(M W) in each row's f, for symmetric M laid out like W.

        It is the covariance of B with (B - mean)' M (B - mean), itself a sum over subsets.
        """
        pairs = self.unions.size
        collect = scipy.sparse.csr_array(
            (np.ones(pairs), (self.unions.ravel(), np.arange(pairs))), (2**self.size, pairs)
        )
        gradient = np.empty_like(natural)
        for part in self.chunks(natural.shape[1]):
            form = collect @ matrices[:, :, part].reshape(pairs, -1)
            form[self.masks] -= 2 * np.einsum("abn,bn->an", matrices[:, :, part], means[:, part])
            table = self.probabilities(natural[:, part])[0] * sum_over_subsets(np.ascontiguousarray(form))
            sum_over_supersets(table)
            gradient[:, part] = table[self.masks] - means[:, part] * table[0]
        return gradient

    def simulate(self, natural: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One pattern for each row, as (row, outcome)."""
        codes = np.empty(natural.shape[1], int)
        for part in self.chunks(len(codes)):
            below = self.probabilities(natural[:, part])[0].cumsum(axis=0)[:-1]
            codes[part] = (below <= rng.random(below.shape[1])).sum(axis=0)
        return self.patterns[codes]
