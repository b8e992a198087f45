"""Write these samples. Run it with the first release on PYTHONPATH; a later one would prove nothing."""

import datetime
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslasso_zoo as blz
from bayeslasso_zoo._data.files import read_table

HERE = Path(__file__).parent
TERMS = {
    "frame": "answer + zip + share + day + moment + typed_day + raw + C(price)",
    "expressions": 'I(zip > 3000) + log(zip) + I(share == "10%") + I(answer == "yes") + C(zip):x',
    "file": "answer + C(zip) + share + day + zip:x",
}


def frame():
    rng = np.random.default_rng(1)
    choices = {
        "answer": ["yes", "Yes", "no"],
        "zip": ["02139", "10001", "00501"],
        "share": ["10%", "20%", "35%"],
        "day": [datetime.date(2024, 1, 5), datetime.date(2024, 3, 1)],
        "moment": [datetime.datetime(2024, 1, 5), datetime.datetime(2024, 1, 5, 12)],
        "typed_day": ["05/01/2024", "01/03/2024"],
        "raw": [b"a", b"b"],
        "price": [Decimal("1.50"), Decimal("2.00")],
    }
    columns = {
        name: pd.Series([values[k] for k in rng.integers(len(values), size=30)], dtype=object)
        for name, values in choices.items()
    }
    return pd.DataFrame(columns).assign(x=rng.normal(size=30).round(3), y=rng.normal(size=30).round(3))


def table(name):
    return read_table(HERE / "table.csv") if name == "file" else frame()


if __name__ == "__main__":
    frame().to_csv(HERE / "table.csv", index=False)
    predictions = {}
    for name, terms in TERMS.items():
        result = blz.mode(f"y ~ {terms}", table(name), prior=blz.priors.Lasso(lam=0.01))
        result.save(HERE / f"{name}.nc")
        predictions[name] = result.predict(table(name)).tolist()
    (HERE / "predictions.json").write_text(json.dumps(predictions) + "\n")
