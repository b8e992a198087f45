"""The options that state a model, and the problem that they make of a user's data."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from .. import _checks
from .._core.prior import Prior
from .._core.problem import Problem
from .._data import observations
from .._data.annex import annex_of, read_trials
from .._data.design import Design
from .._data.rows import Rows
from ..families._base import Family
from .catalogue import resolve_family, resolve_prior


@dataclass(frozen=True)
class ModelOptions:
    """`fit` documents them. Every entry point takes these, under these names."""

    prior: Any = None
    family: Any = "gaussian"
    unpenalized: Any = None
    standardize: bool = True
    intercept: bool = True
    missing: str = "drop"
    weights: Any = None
    offset: Any = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick them out of a function's arguments."""
        return cls(**{name: arguments[name] for name in MODEL_OPTIONS if name in arguments})

    def resolved(self) -> tuple[Prior, Family]:
        family = resolve_family(self.family)
        return resolve_prior(family.default_prior if self.prior is None else self.prior), family

    def problem(self, source: Any, data: Any) -> Problem[Family]:
        prior, family = self.resolved()
        seen = observations.read(
            source,
            data,
            missing=self.missing,
            intercept=_checks.flag("intercept", self.intercept) or not family.has_intercept,
            partial_responses=family.partial_responses,
            extras=family.extra_columns(),
            weights=self.weights,
            offset=self.offset,
        )
        counted = annex_of(seen.encoder).trials
        y, trials = read_trials(seen.responses) if counted else (None, None)
        rows = Rows(seen.X, seen.responses.index, trials=trials, **seen.annexed)
        family.require_takes(rows)
        if y is None:
            family, y = family.read(responses := family.arrange(seen.responses))
        else:
            family, responses = family.read_shares(counted[0].text, y), seen.responses
        family, extras = family.read_extras(seen.extras)
        rows = family.counted(replace(rows, y=y, extras={**rows.extras, **extras}))
        design = Design.build(
            seen.encoder,
            rows.X,
            unpenalized=self.unpenalized,
            standardize=self.standardize,
            weights=rows.frequencies,
        )
        family.check(design, rows)
        return Problem(design, rows, family, prior, seen.formula, list(responses.columns), seen.lost)


MODEL_OPTIONS = tuple(option.name for option in fields(ModelOptions))


def build_problem(source: Any, data: Any, **options: Any) -> Problem[Family]:
    return ModelOptions(**options).problem(source, data)
