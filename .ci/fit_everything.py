"""Use each dependency once, as a user would. The run against the lowest versions calls this."""

import tempfile
from pathlib import Path

import pandas as pd

import bayeslasso_zoo as blz
from bayeslasso_zoo._data.files import read_table

data = blz.datasets.load("diabetes")
fit = blz.fit("y ~ bs(age, df=4) + bmi + map", data)
bmi = fit.summary().loc["beta[bmi]"]
for sampler in ("nuts", "svi"):
    other = (
        blz.fit("y ~ bs(age, df=4) + bmi + map", data, sampler=sampler, chains=2, draws=500)
        .summary()
        .loc["beta[bmi]"]
    )
    assert abs(other["mean"] - bmi["mean"]) < bmi["sd"], (sampler, other, bmi)
assert "posterior" in fit.idata

with tempfile.TemporaryDirectory() as folder:
    fit.report(Path(folder, "report.html"))
    fit.save(Path(folder, "fit.nc"))
    pd.testing.assert_frame_equal(blz.load(Path(folder, "fit.nc")).summary(), fit.summary())
    data.to_parquet(Path(folder, "table.parquet"))
    data.to_excel(Path(folder, "table.xlsx"), index=False)
    for table in Path(folder).glob("table.*"):
        assert (blz.mode("y ~ bmi + map", read_table(table), prior="flat").se > 0).all()
print("The lowest versions fit, report, save and load.")
