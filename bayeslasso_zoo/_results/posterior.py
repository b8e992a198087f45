"""Labelled posterior draws, and their table."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._data.matrix import row_chunks
from .diagnostics import diagnose

SUMMARY_FORMATS = dict.fromkeys(["mean", "sd", "lower", "upper"], "{:.4g}".format) | {
    "ess_bulk": "{:.0f}".format,
    "ess_tail": "{:.0f}".format,
    "r_hat": "{:.3f}".format,
}


@dataclass(frozen=True)
class Posterior:
    draws: dict[str, np.ndarray]
    """Arrays (chain, draw, ...)."""
    dims: dict[str, tuple[str, ...]]
    coords: dict[str, list[str]]

    def axes(self, name: str) -> dict[str, list[str]]:
        """The labels along each axis after chain and draw; unnamed axes are numbered."""
        shape = self.draws[name].shape[2:]
        dims = self.dims.get(name) or [f"{name}_dim_{axis}" for axis in range(len(shape))]
        return {
            dim: self.coords[dim] if dim in self.coords else [str(index) for index in range(size)]
            for dim, size in zip(dims, shape, strict=True)
        }

    def labels(self, name: str) -> list[str]:
        axes = self.axes(name)
        return (
            [f"{name}[{', '.join(cell)}]" for cell in itertools.product(*axes.values())] if axes else [name]
        )

    def flat(self, name: str) -> np.ndarray:
        """(chain, draw, value), in the order of `labels`."""
        values = self.draws[name]
        return values.reshape(*values.shape[:2], int(np.prod(values.shape[2:])))

    def joined(self, most: int | None = None) -> dict[str, np.ndarray]:
        """Every array with its chains laid end to end, thinned evenly to at most `most` draws."""
        chains, length = self.draws["beta"].shape[:2]
        step = 1 if most is None else -(-chains * length // most)
        return {name: v.reshape(chains * length, *v.shape[2:])[::step] for name, v in self.draws.items()}

    def table(self, names: Iterable[str], level: float) -> pd.DataFrame:
        names = list(names)
        blocks = [_statistics(self.flat(name), level) for name in names]
        return pd.DataFrame(
            np.concatenate([np.empty((0, 7)), *blocks]),
            [label for name in names for label in self.labels(name)],
            ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"],
        )


def equal_tails(values: np.ndarray, level: float) -> np.ndarray:
    """Lower and upper limits over the first axis."""
    return np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)


def _statistics(draws: np.ndarray, level: float) -> np.ndarray:
    chains, length, count = draws.shape
    result = np.empty((count, 7))
    for part in row_chunks(count, chains * length):
        values = draws[:, :, part].reshape(chains * length, -1)
        spread = values.std(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1], np.nan)
        columns = [values.mean(axis=0), spread, *equal_tails(values, level), *diagnose(draws[:, :, part])]
        result[part] = np.column_stack(columns)
    return result


def format_summary(table: pd.DataFrame) -> str:
    return table.to_string(formatters=SUMMARY_FORMATS, na_rep="-")
