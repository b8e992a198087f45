"""Join a user's data, family and prior into one checked problem."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd

from . import _checks, families, priors
from ._data import observations
from ._data.design import Design
from ._data.layout import Layout
from ._data.lost import LostRows
from ._runtime import refuse_after_fork
from ._sampling.kernel import Kernel
from .families._base import Family, Hierarchy
from .families._other_names import advice_on
from .priors._base import NothingPenalized, Prior

GRADIENT_SAMPLERS = ("nuts", "svi")


def catalogue(module: ModuleType) -> dict[str, type]:
    """The classes that `priors` or `families` exports, by their string names."""
    exported = (getattr(module, name) for name in module.__all__)
    return {cls.name: cls for cls in exported if isinstance(cls, type) and hasattr(cls, "name")}


def class_named(option: str, name: Any, module: ModuleType) -> type:
    classes = catalogue(module)
    return classes[_checks.one_of(option, name, classes, advice_on(name) if module is families else None)]


def _resolve(option: str, value: Any, base: type, module: ModuleType) -> Any:
    if isinstance(value, base):
        return value
    if isinstance(value, type) and issubclass(value, base):
        return value()
    return class_named(option, value, module)()


def resolve(prior: Any, family: Any) -> tuple[Prior, Family]:
    """Instances for the names or classes that a user gave."""
    family = _resolve("family", family, Family, families)
    return _resolve("prior", family.default_prior if prior is None else prior, Prior, priors), family


@dataclass(frozen=True)
class Problem:
    design: Design
    y: np.ndarray
    family: Family
    """Knows the responses' labels."""
    prior: Prior
    """As the user gave it; `bound_prior` fits it to the design."""
    layout: Layout
    formula: str | None
    responses: list[str]
    rows: pd.Index
    lost: LostRows | None = None

    @classmethod
    def build(
        cls,
        source: Any,
        data: Any,
        *,
        prior: Any = None,
        family: Any = "gaussian",
        unpenalized: Any = None,
        standardize: bool = True,
        intercept: bool = True,
        missing: str = "drop",
    ) -> Self:
        prior, family = resolve(prior, family)
        seen = observations.read(
            source,
            data,
            missing=missing,
            intercept=_checks.flag("intercept", intercept) or not family.has_intercept,
            partial_responses=family.partial_responses,
            extras=family.extra_columns(),
        )
        responses = family.arrange(seen.responses)
        family, y = family.read(responses)
        family = family.with_extras(seen.extras)
        design = Design.build(seen.encoder, seen.X, unpenalized=unpenalized, standardize=standardize)
        names, rows = list(responses.columns), responses.index
        return cls(design, y, family, prior, family.layout(design), seen.formula, names, rows, seen.lost)

    @property
    def _has_penalized(self) -> bool:
        return bool(self.layout.size) or (
            self.design.intercept and getattr(self.prior, "covers_intercept", False)
        )

    def bound_prior(self, sampler: str) -> Prior:
        offered = ("auto", *GRADIENT_SAMPLERS, *self.family.samplers, *self.prior.samplers)
        _checks.one_of(f"sampler for the {self.family.name} {self.prior.name} model", sampler, offered)
        return self.prior.bind(self.layout, sampler) if self._has_penalized else NothingPenalized()

    def kernel(self, sampler: str) -> Kernel:
        refuse_after_fork()
        return self.family.kernel(self.design, self.y, self.bound_prior(sampler), sampler)

    def hierarchy(self, sampler: str) -> Hierarchy:
        refuse_after_fork()
        return self.family.model(self.design, self.y, self.bound_prior(sampler))

    def dims(self) -> dict[str, tuple[str, ...]]:
        return {**self.prior.dims, **self.family.dims}

    def coords(self) -> dict[str, list[str]]:
        own = self.prior.coords(self.layout) if self._has_penalized else {}
        return (
            {"term": self.design.encoder.names, "penalized": self.layout.names} | own | self.family.coords()
        )
