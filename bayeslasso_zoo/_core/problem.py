"""A user's data, family and prior, checked against each other."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic

from .. import _checks
from .._data.annex import annex_of
from .._data.design import Design
from .._data.groups import GROUP_DIMS, group_coords
from .._data.layout import Layout
from .._data.lost import LostRows
from .._data.rows import Rows
from .._runtime import refuse_after_fork
from .._sampling.driver import Schedule
from .._sampling.kernel import Kernel
from .._sampling.nuts import Nuts
from .._storage.schema import Attributes, saved
from .hierarchy import Hierarchy
from .likelihood import F, take_saved_extras, with_saved_extras
from .prior import NothingPenalized, Prior

GRADIENT_SAMPLERS = ("nuts", "svi")
_LEAST_SVI_WARMUP = 50


def _flatten(problem: "Problem[Any]") -> Attributes:
    rows = problem.rows
    family = with_saved_extras(problem.family, rows)
    return {"y": rows.y, "labels": rows.labels, "family": family, "annexed": rows.annexed()}


def _rebuild(parts: Attributes) -> Attributes:
    del parts["layout"]
    rows = Rows(parts["design"].X, parts.pop("labels"), parts.pop("y"), take_saved_extras(parts["family"]))
    rows = replace(rows, **parts.pop("annexed") or {})
    return parts | {"rows": rows}


@saved(
    "problem",
    "design y family prior layout formula responses",
    renamed={"rows": "labels"},
    added={"lost": None, "annexed": None},
    flatten=_flatten,
    rebuild=_rebuild,
)
@dataclass(frozen=True)
class Problem(Generic[F]):
    design: Design
    rows: Rows
    family: F
    """Knows the responses' labels."""
    prior: Prior
    """As the user gave it; `bound_prior` fits it to the design."""
    formula: str | None
    responses: list[str]
    lost: LostRows | None = None

    @cached_property
    def layout(self) -> Layout:
        return self.family.layout(self.design)

    @property
    def title(self) -> str:
        return self.formula or " + ".join(self.responses) + " ~ X"

    @property
    def has_one_predictor(self) -> bool:
        """Whether it has rows of data, each with a single linear predictor."""
        return self.family.has_rows and not self.layout.outcomes

    @property
    def _has_penalized(self) -> bool:
        return bool(self.layout.size) or (self.design.intercept and self.prior.clusters_outcomes)

    def bound_prior(self, sampler: str) -> Prior:
        offered = ("auto", *GRADIENT_SAMPLERS, *self.family.samplers, *self.prior.samplers)
        _checks.one_of(f"sampler for the {self.family.name} {self.prior.name} model", sampler, offered)
        return self.prior.bind(self.layout, sampler) if self._has_penalized else NothingPenalized()

    def hierarchy(self, sampler: str) -> Hierarchy:
        refuse_after_fork()
        return self.family.model(self.design, self.rows, self.bound_prior(sampler))

    def kernel(self, sampler: str) -> Kernel:
        """The family's own chain."""
        refuse_after_fork()
        return self.family.kernel(self.design, self.rows, self.bound_prior(sampler), sampler)

    def kernel_for(self, sampler: str, schedule: Schedule) -> Kernel:
        """The chain of any sampler."""
        self.prior.require_warmup(schedule.warmup)
        if sampler == "nuts":
            return Nuts(self.hierarchy(sampler), schedule.warmup)
        if sampler == "svi":
            from .._sampling.svi import Svi  # optax is slow to import

            if schedule.warmup < _LEAST_SVI_WARMUP:
                raise ValueError(
                    f"sampler='svi' optimises during warm-up, so warmup must be at least {_LEAST_SVI_WARMUP}"
                )
            return Svi(self.hierarchy(sampler))
        return self.kernel(sampler).padded()

    def rows_to_predict(self, new: Any) -> Rows:
        return self.family.rows_to_predict(self.design.encoder, self.rows, new)

    def dims(self) -> dict[str, tuple[str, ...]]:
        further = self.family.dims["beta"][1:]
        groups = {name: (*axes, *further) for name, axes in GROUP_DIMS.items()} if self.rows.groups else {}
        return {**self.prior.dims, **self.family.dims, **groups}

    def coords(self) -> dict[str, list[str]]:
        own = self.prior.coords(self.layout) if self._has_penalized else {}
        own |= group_coords(annex_of(self.design.encoder).groups) if self.rows.groups else {}
        return (
            {"term": self.design.encoder.names, "penalized": self.layout.names} | own | self.family.coords()
        )
