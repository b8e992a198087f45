"""The keys that a fit and a batch share: the model and the sampler."""

import inspect
from dataclasses import asdict, dataclass
from types import ModuleType
from typing import Any

from .._api.catalogue import catalogue, class_named
from .._api.options import MODEL_OPTIONS
from .._sampling.driver import LEAST_IN_SCHEDULE, Schedule
from .._studies.study import QUICK_ITERATIONS
from .document import Section

SCHEDULE = {key: value for key, value in asdict(Schedule()).items() if key in LEAST_IN_SCHEDULE}
LEAST_LENGTHS = {key: LEAST_IN_SCHEDULE[key] for key in ("draws", "warmup")}
SHARED_KEYS = ("data", "read", "formula", *MODEL_OPTIONS, "sampler", *SCHEDULE, "until_converged")


@dataclass(frozen=True)
class Part:
    """A prior or a family, and the name and parameters that it was built from."""

    instance: Any
    description: dict[str, Any]

    def __str__(self) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in self.description.items() if key != "name")
        return self.description["name"] + (f"({given})" if given else "")


def read_part(
    where: str, value: str | dict[str, Any], module: ModuleType, varied: Section | None = None
) -> Part:
    """Build one of `module`'s classes from its name, or from a table of its name and parameters.

    `varied` adds the parameters of one point of a grid.
    """
    classes = catalogue(module)
    table = Section({"name": value} if isinstance(value, str) else value, f"{where}.")
    if "name" not in table:
        table.allow({"name", *(key for cls in classes.values() for key in inspect.signature(cls).parameters)})
    chosen = class_named(where, name := table.get("name", str), module)
    keys = list(inspect.signature(chosen).parameters)
    table.allow(["name", *keys])
    parameters = {key: table.values[key] for key in keys if key in table}
    if varied is not None:
        varied.allow(keys)
        if twice := [key for key in parameters if key in varied]:
            raise ValueError(f"give only one of {table.name(twice[0])} and {varied.name(twice[0])}")
        parameters |= varied.values
    try:
        return Part(chosen(**parameters), {"name": name} | parameters)
    except (ValueError, TypeError) as error:
        raise ValueError(f"in {where}, for {name!r}: {error}") from None


def model_options(section: Section) -> dict[str, Any]:
    return {
        "unpenalized": None
        if section.values.get("unpenalized") == []
        else section.several("unpenalized", (str, int), None),
        "standardize": section.get("standardize", bool, True),
        "intercept": section.get("intercept", bool, True),
        "missing": section.choice("missing", ("drop", "raise"), "drop"),
    } | {key: section.get(key, str) for key in ("weights", "offset") if key in section}


def schedule_options(section: Section, quick: bool) -> dict[str, Any]:
    options = {key: section.whole(key, LEAST_IN_SCHEDULE[key], default) for key, default in SCHEDULE.items()}
    until_converged = section.get("until_converged", bool, None)
    if quick:
        options |= {key: min(options[key], QUICK_ITERATIONS) for key in LEAST_LENGTHS} | {"thin": 1}
    return options | {"until_converged": None if quick else until_converged}
