"""Run a paper's study, one saved replicate at a time, and set its figures beside the published ones."""

import hashlib
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from .. import _checks
from .._sampling.progress import progress_bar
from .._studies import studies
from .._studies.study import Replicate, Setting
from .document import Section
from .folder import Folder, digest
from .options import LEAST_LENGTHS
from .work import Context, Records, Report, once_each, recorded_warnings, remark

_QUICK_REPLICATES = 2
_OUTPUTS = ("results.csv", "replicates.csv", "warnings.csv", "errors.csv", "settings")


def replicate_seed(seed: int, setting: str, position: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed}/{position}/{setting}".encode()).digest()[:4]) >> 1


class StudyRun:
    def __init__(self, section: Section, context: Context) -> None:
        section.allow(("name", "settings", "replicates", "seed", "data", *LEAST_LENGTHS))
        known = studies()
        self.study = known[section.choice("name", known)]
        offered = {setting.name: setting for setting in self.study.settings}
        names = dict.fromkeys(section.several("settings", str, offered))
        self.settings = [offered[_checks.one_of(section.name("settings"), name, offered)] for name in names]
        self.seed = section.whole("seed", 0, 0)
        self.lengths = {
            key: section.whole(key, least, None) for key, least in LEAST_LENGTHS.items() if key in section
        }
        replicates = section.whole("replicates", 1, None)
        if context.quick:
            self.settings = [setting for setting in self.settings if setting.quick] or self.settings[:1]
            replicates = _QUICK_REPLICATES
        self.replicates = context.replicates or replicates
        own_data = context.home / Path(section.get("data", str)).expanduser() if "data" in section else None
        self.data, self.context = context.data or own_data, context

    def run(self) -> Report:
        absent = {s.name: lack for s in self.settings if (lack := self._lack(s))}
        skipped = [f"{name!r} was not run: it needs {lack}" for name, lack in absent.items()]
        settings = [setting for setting in self.settings if setting.name not in absent]
        if not settings:
            raise ValueError("; ".join(skipped))
        identity = {"kind": "study", "name": self.study.name, "seed": self.seed, "quick": self.context.quick}
        lengths = {key: self.lengths.get(key) for key in LEAST_LENGTHS}
        folder = Folder(self.context.out, identity | lengths, _OUTPUTS)
        folder.claim()
        # Every setting's data are checked against its saved replicates before any work begins.
        stores = [self._store(setting) for setting in settings]
        with progress_bar(sum(map(self._count, settings)), None) as bar:
            done = [self._complete(s, store, bar) for s, store in zip(settings, stores, strict=True)]
        report = self._report(folder, list(zip(settings, done, strict=True)))
        return report._replace(warnings=[*skipped, *report.warnings])

    def _count(self, setting: Setting) -> int:
        return self.replicates or setting.replicates

    def _lack(self, setting: Setting) -> str | None:
        names = [name for name in setting.needs if self.data is None or not (self.data / name).is_file()]
        return f"{' and '.join(names)} in {self.data or 'a folder given by --data'}" if names else None

    def _store(self, setting: Setting) -> Folder:
        readable = re.sub(r"[^a-z0-9]+", "-", setting.name.lower())[:40]
        unique = hashlib.sha256(setting.name.encode()).hexdigest()[:8]
        digests = {name: digest(self.data / name) for name in setting.needs if self.data}
        path = self.context.out / "settings" / f"{readable}-{unique}"
        return Folder(path, {"setting": setting.name, "digests": digests})

    def _complete(self, setting: Setting, store: Folder, bar: Any) -> Records:
        """The setting's replicates, running those not yet saved. Failures are not saved, so are retried."""
        saved, records = store.saved(), {}
        for position in range(self._count(setting)):
            record = saved.get(position)
            if record is None or any(figure.name not in record["values"] for figure in setting.figures):
                record = self._attempt(setting, position)
                if "error" not in record:
                    store.save({position: record})
            records[position] = record
            bar.update()
        return records

    def _attempt(self, setting: Setting, position: int) -> dict[str, Any]:
        seed = replicate_seed(self.seed, setting.name, position)
        try:
            with recorded_warnings() as raised:
                results = setting.run(Replicate(seed, self.context.quick, self.data, self.lengths))
            values = {name: float(value) for name, value in results.items()}
            for figure in setting.figures:
                if not math.isfinite(values[figure.name]):
                    raise ValueError(f"{figure.name} is {values[figure.name]}")
        except Exception as error:  # whatever ended this replicate, the others still run
            return {"seed": seed, "error": remark(error)}
        return {"seed": seed, "values": values, "warnings": raised}

    def _report(self, folder: Folder, done: list[tuple[Setting, Records]]) -> Report:
        figures, values, failed = [], [], []
        warned: list[tuple[Any, ...]] = []
        for setting, records in done:
            for position, record in records.items():
                where = (setting.name, position, record["seed"])
                values += [(*where, *item) for item in record.get("values", {}).items()]
                warned += [(*where, *item) for item in record.get("warnings", ())]
                failed += [(*where, *record["error"])] if "error" in record else []
            good = [record["values"] for record in records.values() if "error" not in record]
            for figure in setting.figures:
                estimate = figure.estimate([v[figure.name] for v in good]) if good else (math.nan, math.nan)
                published = math.nan if figure.published is None else float(figure.published)
                figures.append((setting.name, figure.name, *estimate, published, len(good)))

        table = pd.DataFrame(
            figures, columns=["setting", "figure", "ours", "standard error", "published", "replicates"]
        )
        folder.write_table("results.csv", table)
        for name, rows, columns in (
            ("replicates.csv", values, ["figure", "value"]),
            ("warnings.csv", warned, ["class", "message"]),
            ("errors.csv", failed, ["class", "message"]),
        ):
            folder.write_table(name, pd.DataFrame(rows, columns=["setting", "replicate", "seed", *columns]))

        among = f"{sum(len(records) for _, records in done)} replicates"
        changed = (f"{key} = {length}" for key, length in self.lengths.items())
        heading = "; ".join([f"{self.study.name}: {self.study.source}", *changed])
        errors = [
            f"{len(failed)} of {among} failed, and are left out of the table (see errors.csv). "
            f"The first, replicate {position} of {name!r}: {category}: {message}"
            for name, position, _, category, message in failed[:1]
        ]
        return Report(
            f"{heading}\n{table.to_string(index=False, float_format='{:.5g}'.format, na_rep='-')}",
            folder.path,
            once_each(((f"replicate {row[1]} of {row[0]!r}", row[3], row[4]) for row in warned), among),
            errors,
        )
