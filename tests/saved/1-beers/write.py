"""Run under the first release, whose default BEERS set mu by a rule and reported no draws of it."""

import json
from pathlib import Path

import numpy as np

import bayeslasso_zoo as blz

rng, folder = np.random.default_rng(0), Path(__file__).parent
X = rng.normal(size=(12, 3))
fit = blz.fit(X, 1 + 2 * X[:, 0] + rng.normal(size=12), prior="beers", chains=2, draws=20, warmup=50)
fit.save(folder / "default.nc")
(folder / "predictions.json").write_text(json.dumps({"default": fit.predict(X).tolist()}) + "\n")
