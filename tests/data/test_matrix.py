"""Sparse and small-integer X gives what its dense copy gives, and is not expanded."""

from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._data import compact, matrix
from bayeslasso_zoo._data.matrix import Columns, Matrix
from bayeslasso_zoo._optimize import quadratic

FORMS = {"int8": lambda X: X.astype(np.int8), "csr": sparse.csr_array, "coo": sparse.coo_matrix}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch):
    monkeypatch.setattr(compact, "LEAST_LARGE", 0)
    monkeypatch.setattr(matrix, "_CHUNK_DOUBLES", 1024)
    monkeypatch.setattr(quadratic, "_LARGEST_STORED", 40)


def markers(n=60, p=90):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.2, (n, p)).astype(float)
    X[:, 3], X[:, 5] = 1, 100 + X[:, 5]
    return X, 2 * X[:, 0] - X[:, 1] + rng.standard_normal(n)


@each_form
def test_it_reads_like_the_array(form):
    X, y = markers()
    rng, picked = np.random.default_rng(1), np.r_[7, 0:6, 20:70]
    centre, scale, root = X.mean(axis=0)[picked], rng.uniform(1, 2, len(picked)), rng.random(len(X))
    held, dense = compact.compact(form(X)).part(picked, centre, scale), (X[:, picked] - centre) / scale
    columns, rows = Columns(held, True) * root, np.vstack([np.ones(len(X)), dense.T]) * root
    betas, kept = rng.standard_normal((3, len(rows))), np.arange(0, 50)
    for found, expected in [
        (held, dense),
        (held[y > 0], dense[y > 0]),
        (held[4], dense[4]),
        (held[2:, 4], dense[2:, 4]),
        (held @ betas[:, 1:].T, dense @ betas[:, 1:].T),
        (y @ (held - 1), y @ (dense - 1)),
        *((f(held)(axis=0), f(dense)(axis=0)) for f in map(attrgetter, ("mean", "std", "min", "max"))),
        (betas @ columns, betas @ rows),
        (columns @ y, rows @ y),
        (columns[kept], rows[kept]),
        (columns.squares(), (rows**2).sum(axis=1)),
        (columns.gram(), rows @ rows.T),
    ]:
        np.testing.assert_allclose(np.asarray(found), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("int8", {}),
        ("csr", {"penalty": "elastic-net", "l1_ratio": 0.0}),
        ("csr", {"family": "logit", "unpenalized": ["x2"]}),
    ],
)
def test_a_path_is_that_of_the_dense_copy(form, options, tmp_path):
    X, y = markers()
    y = y > 0.5 if "family" in options else y
    with pytest.warns(blz.DataWarning, match="constant"):
        held, dense = (blz.path(given, y, count=5, folds=2, **options) for given in (FORMS[form](X), X))
    np.testing.assert_allclose(held.betas, dense.betas, atol=1e-6)
    np.testing.assert_allclose([held.scores, held.df], [dense.scores, dense.df], rtol=1e-5)
    held.save(tmp_path / "path.nc")
    loaded = blz.load(tmp_path / "path.nc")
    for new in (None, FORMS[form](X), X):
        np.testing.assert_allclose(loaded.predict(new), dense.predict(), atol=1e-5)


def test_a_table_of_small_integers_keeps_its_labels_and_is_copied():
    X, y = markers(20, 6)
    table = pd.DataFrame(X[:, :3].astype(np.int8), list("abcdefghijklmnopqrst"), ["u", "v", "w"])
    problem = build_problem(table, y)
    assert isinstance(problem.rows.X, Matrix)
    assert not np.shares_memory(problem.rows.X.values, table.to_numpy())
    assert (problem.design.encoder.names, problem.rows.labels[1]) == (["u", "v", "w"], "b")
    np.testing.assert_array_equal(problem.rows_to_predict(table[["w", "u", "v"]]).X, X[:, :3])
    with pytest.raises(ValueError, match="no column 'v'"):
        problem.rows_to_predict(table[["w", "u"]])
    with pytest.raises(ValueError, match="must have the 3 columns"):
        problem.rows_to_predict(sparse.csr_array(X))


def test_gaps_and_infinities_in_a_sparse_matrix():
    X, y = markers(20, 6)
    X = X[:, :3]
    X[4, 1] = np.nan
    with pytest.warns(blz.DataWarning, match="dropped 1 of 20 rows for missing values in 'x1'"):
        found = blz.mode(sparse.csr_array(X), y, prior="flat")
    assert list(np.flatnonzero(np.isnan(found.predict(sparse.csr_array(X))))) == [4]
    X[4, 1] = np.inf
    with pytest.raises(ValueError, match="column 1 of X has an infinite value in row 4"):
        blz.fit(sparse.csr_array(X), y)


def test_a_missing_genotype_is_refused():
    X = np.ones((5, 4), np.int8)
    X[2, 3] = -127
    with pytest.raises(ValueError, match="column 3 of X has -127 in row 2, which marks a missing genotype"):
        blz.fit(X, np.arange(5))
