"""What a study is: settings that are each replicated, and figures to set beside the published ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

QUICK_ITERATIONS = 100
_RESAMPLES = 2000


@dataclass(frozen=True)
class Replicate:
    """One repetition of a setting. Its results must follow from these fields alone."""

    seed: int
    quick: bool
    data: Path | None
    lengths: Mapping[str, int] = field(default_factory=dict)
    """The config's `draws` and `warmup`, which replace the study's own."""

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def sampling(self, draws: int, warmup: int) -> dict[str, Any]:
        """Options for `fit`; quick mode cuts the run short."""
        lengths = {"draws": draws, "warmup": warmup, **self.lengths}
        if self.quick:
            lengths = {name: min(length, QUICK_ITERATIONS) for name, length in lengths.items()}
        return {"chains": 1, **lengths, "seed": self.seed, "progress": False, "until_converged": False}

    def table(self, name: str) -> pd.DataFrame:
        """One of the files that the setting `needs`."""
        assert self.data is not None
        return pd.read_csv(self.data / name)


@dataclass(frozen=True)
class Figure:
    """One number of a paper's table."""

    name: str
    """Its key in each replicate's results."""
    published: float | None
    statistic: Literal["mean", "median"] = "mean"

    def estimate(self, values: Sequence[float]) -> tuple[float, float]:
        """The statistic over replicates and its standard error, by the bootstrap for a median."""
        sample = np.asarray(values, float)
        if len(sample) == 1:
            return float(sample[0]), np.nan
        if self.statistic == "mean":
            return float(sample.mean()), float(sample.std(ddof=1) / np.sqrt(len(sample)))
        resamples = np.random.default_rng(0).choice(sample, (_RESAMPLES, len(sample)))
        return float(np.median(sample)), float(np.median(resamples, axis=1).std(ddof=1))


@dataclass(frozen=True)
class Setting:
    """One scenario or data set. On fixed data, replicates differ by seed and give the Monte Carlo error."""

    name: str
    run: Callable[[Replicate], Mapping[str, float]]
    figures: Sequence[Figure]
    replicates: int
    """As many as the paper has, or a few on fixed data."""
    needs: tuple[str, ...] = ()
    """Files in the data folder, such as "prostate/prostate.csv"."""
    quick: bool = True
    """Whether quick mode includes it."""


@dataclass(frozen=True)
class Study:
    name: str
    source: str
    """The paper, and the table or section."""
    settings: Sequence[Setting]
