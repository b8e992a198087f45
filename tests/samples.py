"""What tests/saved holds. ``python -m tests.samples`` adds the samples that are missing.

It changes nothing that is there. Run it under ArviZ 0.23 and under 1.x.
"""

import json
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import bayeslasso_zoo as blz
from bayeslasso_zoo import families, priors
from bayeslasso_zoo._data import compact
from bayeslasso_zoo._results.arviz_bridge import is_legacy
from bayeslasso_zoo._storage.schema import NEWEST_FORMAT

from .small import MODELS, SAVED, table

NEW = pd.DataFrame(
    {
        "<b>": [0.3, -1.2, 0.8],
        "=A1 $x$": [-0.5, 0.1, 1.4],
        "größe": ["ü", "<i>", "b"],
        "y": [0.2, -0.7, 1.1],
        "time": [0.4, 2.0, 1.1],
        "score": [1.0, -0.3, 0.2],
    }
)
_SHORT = {"chains": 2, "draws": 50, "warmup": 100}
_PAIR = "event + other ~ `<b>` + `=A1 $x$`"
_COUNTS = "floor(3 * time) ~ `<b>` + C(größe, reference='b')"
_TRANSFORMS = "y ~ poly(score, 2) + bs(time, df=4) + cr(`<b>`, df=3) + s(`=A1 $x$`, df=3) + scale(time):größe"
_BINARY, _GROUPED = families.MultivariateBernoulli(), families.MultivariateBernoulli(group="größe")
_PRICED = families.RankProbit(item_covariates={"price": {"<i>": "y", "b": "time", "ü": "score"}})


def _fit(formula, **options):
    # Half of these rows have the shape of `small.fitted`, so two folds compile nothing more.
    return partial(blz.fit, formula, table(120), **_SHORT, **options)


def _estimate(method, formula, **options):
    return partial(method, formula, table(120), **options)


def _on_small_integers():
    data = table(120)
    with mock.patch.object(compact, "LEAST_LARGE", 0):
        return blz.path(data[["<b>", "score"]].round().astype(np.int8), data.y, count=4)


FITS = {family: _fit(formula, family=family) for family, formula in MODELS.items()} | {
    "probit": _fit("event ~ `<b>`", family="probit", prior=priors.Normal({"<b>": 1}, {"<b>": 4})),
    "transforms": _fit(_TRANSFORMS, prior=priors.GroupLasso([["poly(score, 2)", 2]])),
    "clusters": _fit("größe ~ `<b>`", family=_PRICED, prior="multiple-shrinkage"),
    "groups": _fit(_PAIR, family=_GROUPED, prior="graph-laplacian"),
    "ordinal": _fit("größe ~ `<b>`", family=families.Ordinal(levels=["b", "ü", "<i>"])),
    "quantile": _fit("y ~ `<b>`", family=families.Quantile(q=0.8)),
    "group-terms": _fit("y ~ `<b>` + offset(score) + (1 + `=A1 $x$` | größe)", weights="time"),
    "estimate": partial(blz.fit_estimate, {"<b>": 2.0, "score": 0.05}, np.diag([0.1, 0.2]), **_SHORT),
}
ESTIMATES = {
    "mode-lost-rows": partial(
        blz.mode, MODELS["gaussian"], table(120).assign(y=lambda rows: rows.y.where(rows.y < 1)), prior="flat"
    ),
    "mode": _estimate(blz.mode, MODELS["gaussian"], prior="flat"),
    "mode-poisson": _estimate(blz.mode, _COUNTS, family="poisson", prior="flat"),
    "mode-student": _estimate(blz.mode, "y ~ `<b>`", family="student", prior="flat"),
    "mode-start-stop": _estimate(blz.mode, "I(time / 2) + time + event ~ `<b>`", family="cox", prior="flat"),
    "path-negative-binomial": _estimate(
        blz.path, _COUNTS, family="negative-binomial", count=4, criterion="bic"
    ),
    "mode-lasso": _estimate(blz.mode, MODELS["logit"], family="logit", prior=priors.Lasso(lam=2)),
    "mode-multivariate": _estimate(blz.mode, _PAIR, family=_BINARY, prior="flat"),
    "mode-stepwise": _estimate(blz.mode, _PAIR, family=_BINARY, search="forward"),
    "mode-smooth": _estimate(blz.mode, "event + other ~ s(`<b>`, df=3)", family=_BINARY),
    "mode-mixed": _estimate(blz.mode, _PAIR, family=_GROUPED),
    "path": _estimate(blz.path, MODELS["gaussian"], count=4),
    "path-small-integers": _on_small_integers,
    "path-multivariate": _estimate(blz.path, _PAIR, family=_BINARY, count=4),
    "path-per-clique": _estimate(blz.path, _PAIR, family=_BINARY, count=4, criterion="bic", per_clique=True),
}
UNDER_BOTH = ("gaussian", "rank-probit", "mode-stepwise", "path")


def recorded(path):
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def _record(path, entries):
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(entries.items()))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def main():
    warnings.simplefilter("ignore", blz.ConvergenceWarning)
    line = f"arviz{0 if is_legacy() else 1}"
    (folder := SAVED / f"{NEWEST_FORMAT}-{line}").mkdir(exist_ok=True)
    written = {path.stem for path in SAVED.glob(f"*-{line}/*.nc")}
    predictions = recorded(folder / "predictions.json")
    for name, make in (FITS | ESTIMATES).items():
        if name not in written and (is_legacy() or name in UNDER_BOTH):
            (result := make()).save(folder / f"{name}.nc")
            predictions[name] = result.predict(NEW).tolist()
            _record(folder / "predictions.json", predictions)


if __name__ == "__main__":
    main()
