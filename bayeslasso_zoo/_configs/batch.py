"""Run a config's batch: every table, by every formula, by every prior, saved a chunk at a time."""

import itertools
import json
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import pandas as pd

from .. import families, priors
from .._api.batch import local
from .._api.options import ModelOptions
from .._data.lost import LostRows
from .._results.lost_rows import lost_by_problem
from .._sampling.driver import Schedule
from .._sampling.progress import progress_bar
from .document import Section
from .folder import Folder
from .options import SHARED_KEYS, Part, model_options, read_part, schedule_options
from .sources import Source, find_all, formula_for, reading_options
from .work import Context, Records, Remark, Report, once_each, recorded_warnings, remark

_OWN_KEYS = ("responses", "predictors", "grid", "keep", "save_every", "chunk_size", "device")
_TABLES = ("summary.csv", "problems.csv", "warnings.csv", "errors.csv")


class _Formula(NamedTuple):
    text: str | None
    response: str | None = None


class _Problem(NamedTuple):
    source: Source
    formula: _Formula
    prior: Part


def _formulas(section: Section, responses: list[str]) -> list[_Formula]:
    if responses and "formula" in section:
        raise ValueError("give only one of batch.formula and batch.responses")
    if responses:
        predictors = section.get("predictors", str, ".")
        return [_Formula(f"`{name}` ~ {predictors}", name) for name in responses]
    if "predictors" in section:
        raise ValueError("batch.predictors needs batch.responses; otherwise give batch.formula")
    return [_Formula(text) for text in section.several("formula", str, [None])]


def _priors(section: Section, default: str) -> list[Part]:
    grid = section.table("grid")
    for key in grid.values:
        if not grid.get(key, list):
            raise ValueError(f"{grid.name(key)} must not be an empty list")
    points = [
        dict(zip(grid.values, point, strict=True)) for point in itertools.product(*grid.values.values())
    ]
    return [
        read_part("batch.prior", prior, priors, Section(point, grid.prefix))
        for prior in section.several("prior", (str, dict), [default])
        for point in points
    ]


class BatchRun:
    def __init__(self, section: Section, context: Context) -> None:
        section.allow((*SHARED_KEYS, *_OWN_KEYS))
        family = read_part("batch.family", section.get("family", (str, dict), "gaussian"), families)
        self.responses = section.several("responses", str, [])
        formulas, parts = _formulas(section, self.responses), _priors(section, family.instance.default_prior)
        reading = reading_options(section)
        self.sources = find_all(section.several("data", str), context.data or context.home, reading, _TABLES)
        self.problems = list(itertools.starmap(_Problem, itertools.product(self.sources, formulas, parts)))
        model, schedule = model_options(section), schedule_options(section, context.quick)
        self.job = local.Job(
            model=ModelOptions(family=family.instance, **model),
            sampler=section.get("sampler", str, "auto"),
            schedule=Schedule(**schedule),
            keep=section.choice("keep", ("summaries", "fits"), "summaries"),
            chunk_size=section.whole("chunk_size", 1, None),
            device=section.get("device", str, None),
            total=len(self.problems),
        )
        self.save_every = section.whole("save_every", 1, max(self.job.chunk_size or 0, 64))
        self.varied, self.context = list(section.table("grid").values), context
        self.identity = {
            "kind": "batch",
            "quick": context.quick,
            "data": [source.name for source in self.sources],
            "read": reading,
            "formula": [formula.text for formula in formulas],
            "responses": self.responses,
            "prior": [part.description for part in parts],
            "family": family.description,
            "sampler": self.job.sampler,
            "keep": self.job.keep,
            **model,
            **schedule,
        }

    def run(self) -> Report:
        folder = Folder(self.context.out, self.identity, (*_TABLES, "fits"))
        records = folder.saved()
        # Only files that gave a saved result are held to their contents, so a faulty one can be mended.
        digests = {self.problems[i].source.name: record["digest"] for i, record in records.items()}
        for source in self.sources:
            if source.name in digests and source.digest() != digests[source.name]:
                folder.refuse(f"the contents of {source.name} have changed")
        tables = _Tables(digests)
        pending = [position for position in range(len(self.problems)) if position not in records]
        with progress_bar(len(pending), None) as bar:
            for positions in _consecutive(pending, self.save_every):
                chunk = self._fit(positions, tables, folder, bar.update)
                folder.save({position: record for position, record in chunk.items() if "error" not in record})
                records |= chunk
        return self._report(folder, dict(sorted(records.items())))

    def _fit(
        self, positions: list[int], tables: "_Tables", folder: Folder, on_done: Callable[[int], object]
    ) -> Records:
        records: Records = {}

        def items() -> Iterator[Any]:
            for position in positions:
                source, formula, prior = self.problems[position]
                try:
                    table, digest, raised = tables.read(source)
                    text = formula_for(table, formula.text)
                except (ValueError, OSError) as error:
                    records[position] = {}
                    yield error
                    continue
                records[position] = {"digest": digest, "formula": text, "warnings": list(raised)}
                if others := [name for name in self.responses if name != formula.response]:
                    table = table.drop(columns=others, errors="ignore")
                yield text, table, {"prior": prior.instance}

        outcomes = local.run(items(), positions[0], self.job, on_done)
        for position, outcome in zip(positions, outcomes, strict=True):
            record = records[position]
            record["seed"] = outcome.seed
            if outcome.error is not None:
                record["error"] = remark(outcome.error)
                continue
            summary: Any = outcome.summary
            if outcome.fit is not None:
                folder.claim()
                (folder.path / "fits").mkdir(exist_ok=True)
                outcome.fit.save(folder.path / "fits" / f"{position:06}.nc")
                summary = outcome.fit.summary()
            record["warnings"] += map(remark, outcome.warnings)
            record["summary"] = summary.to_dict("split")
            record["approximate"] = summary.attrs.get("approximate")
            record["lost"] = outcome.lost and asdict(outcome.lost)
        return records

    def _label(self, position: int, record: dict[str, Any]) -> dict[str, Any]:
        source, formula, prior = self.problems[position]
        label = {"problem": position, "data": source.name, "formula": record.get("formula", formula.text)}
        varied = {f"prior.{key}": prior.description[key] for key in self.varied}
        cells = {key: json.dumps(v) if isinstance(v, list | dict) else v for key, v in varied.items()}
        return label | {"prior": str(prior)} | cells

    def _report(self, folder: Folder, records: Records) -> Report:
        failed = [(i, *record["error"]) for i, record in records.items() if "error" in record]
        warned = [
            (i, kind, text) for i, record in records.items() for kind, text in record.get("warnings", ())
        ]
        first = [f"problem {i} ({self.problems[i].source.name}): {message}" for i, _, message in failed[:1]]
        if len(failed) == len(records):
            raise ValueError(f"every problem failed. The first, {first[0]}")

        labels = pd.DataFrame([self._label(i, record) for i, record in records.items()])
        summaries = {
            i: pd.DataFrame(**record["summary"]) for i, record in records.items() if "summary" in record
        }
        summary = pd.concat(summaries, names=["problem", "parameter"]).reset_index()
        problems = labels.assign(
            seed=[record["seed"] for record in records.values()],
            status=[_status(record) for record in records.values()],
        )
        folder.write_table("summary.csv", labels.merge(summary, on="problem"))
        folder.write_table("problems.csv", problems)
        for name, rows in (("warnings.csv", warned), ("errors.csv", failed)):
            folder.write_table(name, pd.DataFrame(rows, columns=["problem", "class", "message"]))

        lines = [
            problems[["problem", "data", "formula", "prior", "status"]].to_string(index=False, max_rows=40),
            f"{len(summaries):,} of {len(records):,} problems fitted",
            *lost_by_problem({i: LostRows(**r["lost"]) for i, r in records.items() if r.get("lost")}),
            *{f"APPROXIMATE: {r['approximate']}": None for r in records.values() if r.get("approximate")},
        ]
        among = f"{len(records)} problems"
        return Report(
            "\n".join(lines),
            folder.path,
            once_each(((f"problem {i}", category, message) for i, category, message in warned), among),
            [f"{len(failed)} of {among} failed (see errors.csv). The first, {failure}" for failure in first],
        )


class _Tables:
    """Reads each file once for all of its problems, and notices one that changed since its last result."""

    def __init__(self, digests: dict[str, str]) -> None:
        self._digests = digests
        self._last: dict[str, tuple[pd.DataFrame, str, list[Remark]]] = {}

    def read(self, source: Source) -> tuple[pd.DataFrame, str, list[Remark]]:
        if source.name not in self._last:
            digest = self._digests.setdefault(source.name, source.digest())
            with recorded_warnings() as raised:
                table = source.read()
            if source.digest() != digest:
                raise ValueError(f"the contents of {source.name} changed during the run")
            self._last = {source.name: (table, digest, raised)}
        return self._last[source.name]


def _consecutive(positions: list[int], most: int) -> Iterator[list[int]]:
    """Cut rising positions into runs that have no gap."""
    for _, run in itertools.groupby(enumerate(positions), lambda pair: (pair[1] - pair[0], pair[0] // most)):
        yield [position for _, position in run]


def _status(record: dict[str, Any]) -> str:
    return "failed" if "error" in record else "warned" if record["warnings"] else "fitted"
