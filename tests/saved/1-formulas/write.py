"""Wrote the files beside it. Run it with the first release on PYTHONPATH, never with a later one."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayeslasso_zoo as blz

FORMULA = (
    "y - x ~ x + x**2 + I(answer == 'yes') + I((site == '2') + z) + I(postcode == 2139) + I(grade > 'b')"
    " + I(x > 0 & flag) + bs(z, knots=[0.5, -0.5]) + cr(w, df=3, constraints='center')"
)
here, rng = Path(__file__).parent, np.random.default_rng(0)
data = pd.DataFrame(rng.normal(size=(30, 4)).round(2), columns=list("yxzw"))
for name, values in {
    "answer": ["yes", "Yes", "no"],
    "site": ["1", "2", "3"],
    "postcode": ["02139", "10001"],
    "grade": ["a", "C", "c"],
    "flag": [0, 1],
}.items():
    data[name] = rng.choice(values, len(data))
mode = blz.mode(FORMULA, data, prior=blz.priors.Ridge(tau=1))
mode.save(here / "mode.nc")
data.assign(predicted=mode.predict(data)).to_csv(here / "rows.csv", index=False)
