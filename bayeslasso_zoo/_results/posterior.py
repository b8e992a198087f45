"""Labelled posterior draws, and their table."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._data.matrix import row_chunks
from .diagnostics import diagnose
from .tables import Table, as_text

_COLUMNS = ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]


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

    def table(
        self, names: Iterable[str], level: float, rows: Mapping[str, np.ndarray] | None = None
    ) -> pd.DataFrame:
        """`rows` gives the positions to show, for the parameters that are not wanted whole."""
        blocks, labels = [np.empty((0, len(_COLUMNS)))], []
        for name in names:
            which: Any = (rows or {}).get(name, slice(None))
            blocks.append(_statistics(self.flat(name)[:, :, which], level))
            labels += list(np.array(self.labels(name), object)[which])
        return Table(np.concatenate(blocks), labels, _COLUMNS)

    def each(self, name: str, statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A statistic of (sample, value) along its last axis, computed for a few values at a time."""
        chains, length, count = (draws := self.flat(name)).shape
        parts = row_chunks(max(count, 1), chains * length)
        return np.concatenate([statistic(np.concatenate(draws[:, :, part])) for part in parts], axis=-1)

    def clearest(self, name: str, most: int) -> np.ndarray:
        """The positions, in order, of the values that are the most standard deviations from zero."""

        def clarity(values: np.ndarray) -> np.ndarray:
            return np.abs(values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-300)

        return np.sort(np.argsort(-self.each(name, clarity), kind="stable")[:most])

    def abridged(self, names: list[str], whole: int, most: int) -> tuple[dict[str, np.ndarray], str | None]:
        """The `rows` of a `table` that would have more than `whole`, and a note on what they leave out."""
        sizes = {name: self.flat(name).shape[2] for name in names}
        if sum(sizes.values()) <= whole:
            return {}, None
        rows = {name: np.arange(0) for name, size in sizes.items() if size > most // 2}
        rows["beta"] = self.clearest("beta", most)
        note = f"summary() lists all {sum(sizes.values()):,} values."
        if sizes["beta"] > most:
            note = f"The {most} clearest of {sizes['beta']:,} coefficients are shown. {note}"
        return rows, note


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
    return as_text(table)
