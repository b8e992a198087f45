"""C(g, reference=...)."""

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz

DATA = pd.DataFrame({"y": [1.0, 2, 4, 1.5, 2.5, 4.5], "g": list("abcabc"), "k": [1.0, 2, 3] * 2})


@pytest.mark.parametrize(("term", "levels"), [("C(g, reference='b')", "ac"), ("C(k, reference=2)", "13")])
def test_the_other_levels_are_measured_from_it(term, levels, tmp_path):
    blz.mode(f"y ~ {term}", DATA, prior="flat").save(tmp_path / "mode.nc")
    mode = blz.load(tmp_path / "mode.nc")
    assert mode.coef.to_dict() == pytest.approx({f"{term}[T.{levels[0]}]": -1, f"{term}[T.{levels[1]}]": 2})
    np.testing.assert_allclose(mode.predict(DATA[2:4]), [4.25, 1.25])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("C(g, reference='z')", "'z' is not among the levels 'a', 'b', 'c'"),
        ("C(g, reference=k)", "must be one level"),
        ("C(g, 'b')", "reference='b'"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(ValueError, match=message):
        blz.mode(f"y ~ {term}", DATA, prior="flat")
