"""A problem as the optimisers see it, and the way back to the user's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...._core.problem import Problem
from ...._errors import DataWarning, warn
from ...._optimize.quadratic import from_root
from ...._optimize.twins import Twins
from ..outcomes import CliqueFamily
from .likelihood import Evaluation, PatternLikelihood, informative


@dataclass(frozen=True)
class Setting:
    problem: Problem[CliqueFamily]

    @property
    def family(self) -> CliqueFamily:
        return self.problem.family

    @cached_property
    def likelihood(self) -> PatternLikelihood:
        return PatternLikelihood.of(self.family.cliques, self.problem.design, self.problem.rows.y)

    @cached_property
    def column_names(self) -> list[str]:
        design = self.problem.design
        return ["intercept"] * design.intercept + design.names(design.active)

    def _in_user_units(self, values: np.ndarray) -> np.ndarray:
        """Along the first axis, from the likelihood's columns to the intercept, if any, and the terms."""
        design, first = self.problem.design, int(self.problem.design.intercept)
        restored = np.zeros((first + design.X.shape[1], *values.shape[1:]))
        scale = self.likelihood.spread[first:] * design.scale[design.active]
        restored[first + design.active] = (values[first:].T / scale).T
        if first:
            restored[0] = values[0] - np.tensordot(design.centre, restored[1:], 1)
        return restored

    @cached_property
    def _twins(self) -> Twins:
        columns = self.problem.design.coefficient_rows(self.likelihood.intercept)
        quadratic = from_root(columns, np.zeros(len(columns)))
        return Twins.find(quadratic, int((~self.likelihood.penalized).sum()))

    def even(self, coefficients: np.ndarray) -> np.ndarray:
        """The penalised estimate in which identical columns share their effect on each clique equally."""
        return np.array([self._twins.even(row) for row in coefficients])

    def restore(self, coefficients: np.ndarray) -> tuple[Any, np.ndarray]:
        """The intercepts, or None, and the slopes (term, clique)."""
        restored = self._in_user_units(coefficients.T)
        return (restored[0], restored[1:]) if self.problem.design.intercept else (None, restored)

    def restore_covariance(self, covariance: np.ndarray, positions: Any = slice(None)) -> np.ndarray:
        """From that among the coefficients at `positions`, to the order of a summary's rows."""
        shape = self.likelihood.shape
        at = np.arange(np.prod(shape))[positions]
        full = np.zeros((np.prod(shape),) * 2)
        full[np.ix_(at, at)] = covariance
        half = self._in_user_units(full.reshape(*shape, *shape).transpose(1, 0, 3, 2))
        restored = self._in_user_units(half.transpose(2, 3, 0, 1))
        return restored.reshape(len(restored) * shape[0], -1)

    def determined(self, point: Evaluation, free: np.ndarray) -> np.ndarray:
        """Which coefficients of the `free` columns have a finite estimate. Warns if some have none."""
        likelihood = self.likelihood
        positions = np.flatnonzero(np.broadcast_to(free, likelihood.shape))
        kept, _ = informative(likelihood.hessian(point.coefficients, positions))
        if len(kept) < len(positions):
            cause = (
                self.family.unseen_cell(self.problem.rows.y) or "the unpenalized terms separate the outcomes"
            )
            warn(
                f"{cause}, so some unpenalized coefficients are infinite. They are reported as large "
                "numbers, which give the limiting probabilities.",
                DataWarning,
            )
        determined = np.zeros(likelihood.shape, bool)
        determined.flat[positions[kept]] = True
        return determined
