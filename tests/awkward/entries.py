"""Every way into the library, behind one signature: `enter(family, data, terms=".", **options)`.

Each returns something with `coef` and `predict`, raises the library's ValueError and passes on its warnings.
"""

import contextlib
import io
import itertools
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._cli import main
from bayeslasso_zoo.sklearn import ShrinkageClassifier, ShrinkageRegressor

from .tables import FAMILIES, RESPONSES, formula, predictors

SHORT = {"chains": 2, "draws": 100, "warmup": 100}
# The same seed follows the same path, until rounding errors have had time to grow.
FIRST_STEPS = {"draws": 4, "warmup": 0}
_names = (f"file{number}" for number in itertools.count())


def _without_schedule(options):
    return {name: value for name, value in options.items() if name not in SHORT}


def _xy(family, data, terms):
    """A formula and its table; or X and y, where `terms` is None or a matrix."""
    if isinstance(terms, str):
        return formula(family, terms), data
    return predictors(family, data) if terms is None else terms, data[RESPONSES[family]]


def fit(family, data, terms=".", **options):
    return blz.fit(*_xy(family, data, terms), family=family, **SHORT | options)


def frames(family, data, **options):
    return fit(family, data, None, **options)


def model(family, data, terms=".", **options):
    return blz.model(*_xy(family, data, terms), family=family, **_without_schedule(options))


def mode(family, data, terms=".", **options):
    options = {"prior": blz.priors.Lasso(lam=1)} | _without_schedule(options)
    return blz.mode(*_xy(family, data, terms), family=family, **options)


def path(family, data, terms=".", **options):
    return blz.path(*_xy(family, data, terms), family=family, **{"count": 8} | _without_schedule(options))


def batch(family, data, terms=".", **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "1 of 1 problems failed")
        fits = blz.fit_batch([_xy(family, data, terms)], family=family, **SHORT | options)
    if fits.errors:
        raise fits.errors[0]
    return fits[0]


def saved_again(result):
    result.save(name := next(_names))
    return blz.load(name)


def loaded(family, data, terms=".", **options):
    return saved_again(fit(family, data, terms, **options))


def command(*arguments, **options):
    """What the command line prints. A refusal must be one line, with status 2."""
    for name, value in options.items():
        arguments += (f"--{name}", *np.atleast_1d(value).astype(str))
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), warnings.catch_warnings():
        warnings.simplefilter("always", blz.DataWarning)
        warnings.simplefilter("ignore", blz.ConvergenceWarning)
        status = main(list(map(str, arguments)))
    lines = err.getvalue().splitlines()
    if status:
        assert (status, len(lines)) == (2, 1), lines
        raise ValueError(lines[0])
    for line in lines:
        warnings.warn(line, blz.DataWarning, stacklevel=1)
    return out.getvalue()


def as_file(data):
    data.to_csv(name := f"{next(_names)}.csv", index=False)
    return name


class cli:
    def __init__(self, family, data, terms=".", **options):
        self.out = Path(next(_names))
        options = {"formula": formula(family, terms), "family": family, "out": self.out} | SHORT | options
        # Drawing the report takes far longer than the fit.
        with mock.patch("bayeslasso_zoo._results.page.report", return_value=""):
            self.printed = command("fit", as_file(data), **options)
        self.coef = blz.load(self.out / "fit.nc").coef

    def predict(self, new):
        printed = command("predict", self.out / "fit.nc", as_file(new))
        values = pd.read_csv(io.StringIO(printed), index_col=0).to_numpy()
        return values[:, 0] if values.shape[1] == 1 else values

    def __repr__(self):
        return self.printed


class sklearn:
    def __init__(self, family, data, terms=None, **options):
        self.family, (X, y) = family, _xy(family, data, terms)
        cls = ShrinkageRegressor if family == "gaussian" else ShrinkageClassifier
        self.estimator = cls(family=family, **SHORT | options).fit(X, y.iloc[:, 0])
        self.coef = pd.Series(self.estimator.coef_.ravel(), self.estimator.fit_.coef.index)

    def predict(self, new):
        X = new.drop(columns="y", errors="ignore") if isinstance(new, pd.DataFrame) else new
        if self.family == "gaussian":
            return self.estimator.predict(X)
        return self.estimator.predict_proba(X)[:, 1]

    def __repr__(self):
        return repr(self.estimator.fit_)


ENTRIES = [fit, frames, batch, loaded, cli, sklearn, mode, path]
"""Those that give an estimate; `model` does not."""
_REACH = {
    sklearn: ["gaussian", "probit", "logit"],
    mode: [family for family in FAMILIES if family != "rank-probit"],
    path: [family for family in FAMILIES if family != "rank-probit"],
}


def but(*left_out):
    return [enter for enter in ENTRIES if enter not in left_out]


def case(family, *values, default=True, id):
    marks = [pytest.mark.xdist_group(f"awkward-{family}"), *[pytest.mark.exhaustive] * (not default)]
    return pytest.param(family, *values, marks=marks, id=id)


def through(entries, families=FAMILIES, *, compiles=False, everywhere=False):
    """Parametrise over `family` and `enter`.

    Unless `everywhere`, the default run takes every entry for the Gaussian family, `mode` and `model` for
    the others, and `fit` for the logit where the test's shape `compiles` nothing new.
    """
    cases = [
        case(
            family,
            enter,
            default=everywhere
            or family == "gaussian"
            or enter in (mode, model)
            or (enter is fit and family == "logit" and not compiles),
            id=f"{family}-{enter.__name__}",
        )
        for family in families
        for enter in entries
        if family in _REACH.get(enter, FAMILIES)
    ]
    return pytest.mark.parametrize(("family", "enter"), cases)


def for_families(default=FAMILIES):
    return pytest.mark.parametrize("family", [case(f, default=f in default, id=f) for f in FAMILIES])


def assert_same(first, second, **tolerance):
    np.testing.assert_allclose(np.asarray(first), np.asarray(second), **{"atol": 1e-9} | tolerance)
