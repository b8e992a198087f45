"""Run a config's single fit."""

from pathlib import Path
from typing import Any

from .. import families, priors
from .._api.fit import fit
from .._api.load import load
from .._atomic import replacing
from .._csv import write_csv
from .._results.fit import Fit, record_of
from .._results.posterior import format_summary
from .document import Section
from .folder import Folder
from .options import SHARED_KEYS, model_options, read_part, schedule_options
from .sources import find, formula_for, reading_options
from .work import Context, Report


def present(result: Fit, out: Path | None) -> str:
    """The summary as text. With `out`, the fit, its summary and its report are written there."""
    summary = result.summary()
    if out:
        result.save(out / "fit.nc")
        with replacing(out / "summary.csv") as temporary:
            write_csv(summary.rename_axis("parameter"), temporary)
        result.report(out / "report.html")
    return f"{record_of(result).heading()}\n{format_summary(summary)}"


class FitRun:
    def __init__(self, section: Section, context: Context) -> None:
        section.allow((*SHARED_KEYS, "local_scales", "device"))
        self.family = read_part("fit.family", section.get("family", (str, dict), "gaussian"), families)
        prior = section.get("prior", (str, dict), self.family.instance.default_prior)
        self.prior = read_part("fit.prior", prior, priors)
        self.formula = section.get("formula", str, None)
        self.options: dict[str, Any] = (
            model_options(section)
            | schedule_options(section, context.quick)
            | {"sampler": section.get("sampler", str, "auto")}
        )
        if not section.get("local_scales", bool, True):
            self.options["local_scales"] = False
        self.device = section.get("device", str, None)
        self.source = find(section.get("data", str), context.data or context.home, reading_options(section))
        self.context = context

    def run(self) -> Report:
        identity = {
            "kind": "fit",
            "quick": self.context.quick,
            "data": self.source.name,
            "digests": {self.source.name: self.source.digest()},
            "read": self.source.reading,
            "formula": self.formula,
            "prior": self.prior.description,
            "family": self.family.description,
        }
        folder = Folder(self.context.out, identity | self.options, ("fit.nc", "summary.csv", "report.html"))
        if (folder.path / "fit.nc").exists():
            result = load(folder.path / "fit.nc")
            trouble = record_of(result).convergence_problem()
        else:
            table = self.source.read()
            model = {"prior": self.prior.instance, "family": self.family.instance}
            result, trouble = (
                fit(formula_for(table, self.formula), table, **model, **self.options, device=self.device),
                None,
            )
        folder.claim()
        return Report(present(result, folder.path), folder.path, [trouble] if trouble else [])
