"""Input that cannot be fitted is refused, with its place, before anything is sampled."""

from functools import partial

import numpy as np
import pytest

import bayeslasso_zoo as blz

from . import entries
from .entries import batch, cli, fit, for_families, frames, mode, model, path, sklearn
from .tables import RESPONSES, formula, table, with_cell

through = partial(entries.through, everywhere=True)
READERS = [fit, frames, batch, cli, mode, path, model]


@through([*READERS, sklearn])
@pytest.mark.parametrize("value", [0, 1])
def test_a_constant_response_is_named(family, enter, value):
    """That is also one class only, no events, or judges who all tie."""
    names = RESPONSES[family]
    with pytest.raises(ValueError, match=f"(response|status) '({'|'.join(names)})'"):
        enter(family, table(family).assign(**dict.fromkeys(names, value)))


@pytest.mark.parametrize("enter", [fit, mode, path])
@pytest.mark.parametrize("unit", [1e200, 1e-200])
def test_a_response_beyond_double_precision_is_named(enter, unit):
    with pytest.raises(ValueError, match=r"response 'y' spans.*change its units"):
        enter("gaussian", table("gaussian").assign(y=lambda data: unit * data.y))


@through(READERS)
def test_no_rows_are_an_error_that_names_the_response(family, enter):
    name, data = RESPONSES[family][0], table(family)
    with pytest.raises(ValueError, match=f"no rows to fit the response '{name}'.*missing value in 'b'"):
        enter(family, data.assign(b=np.nan))
    with pytest.raises(ValueError, match="one row of data" if enter is cli else f"no rows .* '{name}'"):
        enter(family, data[:0])


@through(READERS)
def test_a_missing_value_can_be_an_error(family, enter):
    with pytest.raises(ValueError, match="'b' has a missing value in row 17"):
        enter(family, with_cell(table(family), 17, "b", np.nan), missing="raise")


@through([sklearn])
def test_scikit_learn_refuses_a_missing_value(family, enter):
    with pytest.raises(ValueError, match=r"'b'.*row 17.*NaN"):
        enter(family, with_cell(table(family), 17, "b", np.nan))


@through([*READERS, sklearn])
@pytest.mark.parametrize("value", [np.inf, "n.d."])
def test_infinity_and_stray_words_are_located(family, enter, value):
    for column in ("b", RESPONSES[family][0]):
        with pytest.raises(ValueError, match=f"'{column}'.*row 17"):
            enter(family, with_cell(table(family), 17, column, value))


@through([fit, frames, cli], ["gaussian"])
def test_a_measurement_that_is_mostly_a_word_is_still_no_factor(family, enter):
    data = table(family)
    with pytest.raises(ValueError, match=r"'b' should hold numbers, but row 2 has '<LOD'"):
        enter(family, data.assign(b=data.b.astype(object).where(data.index > 36, "<LOD")))


@through(READERS)
def test_an_identifier_is_named(family, enter):
    with pytest.raises(ValueError, match=r"'patient'.*likely an identifier"):
        enter(family, table(family).assign(patient=[f"P{row}" for row in range(60)]))


@through([fit, batch, cli, mode, path, model])
def test_collinear_unpenalised_terms_are_named(family, enter):
    data = table(family)
    with pytest.raises(ValueError, match="'a', 'd' are collinear"):
        enter(family, data.assign(d=2 * data.a), unpenalized=["a", "b", "d"])


@through([mode, fit], ["probit", "logit", "cox", "multivariate-bernoulli"])
def test_separation_is_reported_where_there_is_no_prior(family, enter):
    with pytest.raises(ValueError, match="separation"):
        enter(family, table(family, noise=0), prior="flat")


@through([fit, batch, cli, sklearn])
def test_draws_that_cannot_fit_in_memory_are_refused(family, enter):
    with pytest.raises(ValueError, match=r"GB of memory.*fewer draws"):
        enter(family, table(family), draws=10**12)


@through([path])
def test_a_grid_that_cannot_fit_in_memory_is_refused(family, enter):
    with pytest.raises(ValueError, match=r"GB of memory.*fewer lambdas"):
        enter(family, table(family), count=10**12)


@pytest.mark.parametrize("enter", [blz.fit, blz.mode, blz.path, blz.model])
def test_too_many_patterns_are_refused(enter):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 30)), rng.integers(2, size=(200, 40))
    with pytest.raises(ValueError, match=r"2\^40 patterns.*limit is 16 outcomes"):
        enter(X, y, family="multivariate-bernoulli")
    if enter is not blz.model:
        options = {"prior": "flat"} if enter is blz.mode else {}
        with pytest.raises(ValueError, match=r"GB of memory.*lower the order"):
            enter(X, y[:, :16], family=blz.families.MultivariateBernoulli(order=None), **options)


def test_an_improper_posterior_is_refused():
    with pytest.raises(ValueError, match=r"improper.*sigma2_prior"):
        fit("gaussian", table("gaussian", (8, 12)), prior=blz.priors.Normal(cov=1))


@for_families()
def test_a_table_and_a_formula_in_the_wrong_order(family):
    with pytest.raises(ValueError, match="a formula and then a table"):
        blz.fit(table(family), formula(family), family=family)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (". - dose", "no column 'dose'; did you mean 'doses'"),
        ("mg/dl", "no column 'mg', 'dl'. Put column names with spaces or symbols in backticks"),
        ("a * b + `a:b`", "both be named 'a:b'"),
        ("I(a^2)", r"write a power with \*\*"),
        ("factor(a)", r"use C\(\)"),
        ("bs(a, df=2)", r"cannot compute 'bs\(a, df=2\)'"),
        ("lists", "'lists' holds lists"),
    ],
)
def test_slips_in_a_formula_are_named(terms, message):
    data = table("gaussian").assign(doses=1, lists=[[1]] * 60, **{"mg/dl": 2, "a:b": 3})
    with pytest.raises(ValueError, match=message):
        fit("gaussian", data, terms)


def test_a_classifier_cannot_swap_its_classes():
    with pytest.raises(ValueError, match=r"always classes_\[1\]"):
        blz.sklearn.ShrinkageClassifier(family=blz.families.Logit(event=0)).fit([[0.0], [1.0]], [0, 1])
