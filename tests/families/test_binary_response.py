import numpy as np
import pandas as pd
import pytest

from bayeslasso_zoo.families._binary_response import read_binary


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([1, 0, 1], ("0", "1")),
        ([2.0, 1.0, 2.0], ("1", "2")),
        ([1, -1, 1], ("-1", "1")),
        (["10", "9", "10"], ("9", "10")),
        ([True, False, True], ("False", "True")),
        (pd.array([True, False, True], "boolean"), ("False", "True")),
        (np.array([True, False, True], object), ("False", "True")),
        (["Yes", "no", "Yes"], ("no", "Yes")),
        (["1", "0+", "1"], ("0+", "1")),
        (pd.Categorical(["ill", "well", "ill"], ["well", "unused", "ill"]), ("well", "ill")),
    ],
)
def test_codings(values, labels):
    found, y = read_binary(pd.Series(values), "y")
    assert found == labels
    assert y.tolist() == [1, 0, 1]
    found, y = read_binary(pd.Series(values), "y", event=labels[0])
    assert found == labels[::-1]
    assert y.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("values", "event", "message"),
    [
        ([1, 1], None, "'sick' is '1' in every row"),
        ([0, 1, 0, 1, 9], None, "'sick' must have two values.*row 4 has '9'"),
        (["no", "yes", "no", "yse", "yes"], None, "row 3 has 'yse'"),
        ([0, 1, "?", 1], None, "'sick'.*row 2"),
        ([0, np.inf], None, "'sick' has an infinite value in row 1"),
        (["no", "yes"], "Yes", "never takes the value event='Yes'"),
    ],
)
def test_refusals(values, event, message):
    with pytest.raises(ValueError, match=message):
        read_binary(pd.Series(values), "sick", event)
