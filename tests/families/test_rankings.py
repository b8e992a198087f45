"""The converters and rank correlations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayeslasso_zoo.rankings import from_lists, from_long, kendall_tau, spearman_rho

NAN = np.nan


@pytest.fixture
def long():
    return pd.DataFrame(
        {
            "id": [7, 7, 7, 3, 3],
            "drink": ["tea", "milk", "juice", "milk", "tea"],
            "place": [2, 1, NAN, 1, 1],
            "price": [1.0, 2.0, 3.0, 4.0, 5.0],
            "age": [30, 30, 30, 50, 50],
            "note": list("abcde"),
        }
    )


def test_lists_with_ties_text_and_first_choices():
    entries = [["b", "a"], ["c", {"a", "b"}], " a=c > b", "c", None, []]
    table = from_lists(pd.Series(entries, list("uvwxyz")), items="abc")
    expected = [[2, 3, NAN], [2, 2, 3], [3, 1, 3], [NAN, NAN, 3], [NAN] * 3, [NAN] * 3]
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, list("uvwxyz"), list("abc")))


def test_a_table_of_places_with_numbered_items():
    table = from_lists(pd.DataFrame({"first": [10, 2], "second": [2, NAN]}))
    pd.testing.assert_frame_equal(table, pd.DataFrame({"2": [1.0, 2.0], "10": [2, NAN]}))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (["tea", "mlik"], "row bo has the unknown item 'mlik'; did you mean 'milk'"),
        (["tea", "milk", "tea"], "row bo lists the item 'tea' twice"),
        ("tea = tea", "row bo lists the item 'tea' twice"),
        ({"tea", "milk"}, "row bo is a set"),
    ],
)
def test_a_bad_list_is_refused_with_its_row(entry, message):
    with pytest.raises(ValueError, match=message):
        from_lists(pd.Series({"al": ["milk", "tea"], "bo": entry}), items=["tea", "milk"])


def test_long_form(long):
    wide = from_long(long, judge="id", item="drink", rank="place", item_covariates=["price"])
    assert list(wide.index) == [7, 3]
    assert list(wide) == ["juice", "milk", "tea", "price_juice", "price_milk", "price_tea", "age"]
    np.testing.assert_array_equal(wide, [[0, 2, 1, 3, 2, 1, 30], [NAN, 2, 2, NAN, 4, 5, 50]])
    scores = from_long(long[["id", "drink", "price"]], judge="id", item="drink", score="price")
    np.testing.assert_array_equal(scores, wide.filter(like="price"))


def test_a_bad_long_table_is_refused_with_its_row(long):
    names = {"judge": "id", "item": "drink", "rank": "place"}
    with pytest.raises(ValueError, match="row 2 has the unknown item 'juice'"):
        from_long(long, **names, items=["tea", "milk"])
    with pytest.raises(ValueError, match="row 4 lists the item 'tea' twice"):
        from_long(long.assign(drink=["tea", "milk", "juice", "tea", "tea"]), **names)
    with pytest.raises(ValueError, match="'id' has a missing value in row 1"):
        from_long(long.assign(id=[7, NAN, 7, 3, 3]), **names)
    with pytest.raises(ValueError, match="exactly one of rank and score"):
        from_long(long, **names, score="price")
    with pytest.raises(ValueError, match="both be named 'tea'"):
        from_long(long.assign(tea=1), **names)


@pytest.mark.parametrize(
    ("ours", "theirs"), [(kendall_tau, stats.kendalltau), (spearman_rho, stats.spearmanr)]
)
def test_correlations_match_scipy_with_ties_and_blanks(ours, theirs):
    rng = np.random.default_rng(0)
    first, second = rng.integers(0, 6, (2, 30, 9)).astype(float)
    first[rng.random(first.shape) < 0.2] = NAN
    expected = [theirs(a, b, nan_policy="omit").statistic for a, b in zip(first, second, strict=True)]
    np.testing.assert_allclose(ours(first, second), expected, atol=1e-12)
    np.testing.assert_allclose(
        ours(pd.DataFrame(first), pd.DataFrame(second).iloc[:, ::-1]), expected, atol=1e-12
    )
    assert ours(first[0], second[0]) == pytest.approx(expected[0])
    assert np.isnan(ours([1, 1, 1], [1, 2, 3]))
    with pytest.raises(ValueError, match="one shape"):
        ours(first, second[:, :3])
