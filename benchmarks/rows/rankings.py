"""The rank-ordered probit beside MNP and NUTS, the gain from whitening, and a large survey."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslasso_zoo as blz
from bayeslasso_zoo._studies.naughton.ranks import correlated_rankings

from ..measure import bulk_ess, compare, library, r_peer, timed

PARTIES = ["ldp", "nfp", "skg", "jcp"]


def japan_data() -> tuple[np.ndarray, np.ndarray] | None:
    path = Path(os.environ.get("BAYESLASSO_ZOO_DATA", ""), "japan", "japan.csv")
    if not path.exists():
        print("  absent: --data must name a folder that holds japan/japan.csv")
        return None
    table = pd.read_csv(path)
    X = table.assign(male=table["gender"] == "male")[["male", "education", "age"]]
    return X.to_numpy(float), table[PARTIES].to_numpy(float)


def japan(draws: int = 20_000, nuts_draws: int = 500) -> None:
    if (data := japan_data()) is None:
        return
    options = {"family": "rank-probit", "chains": 1}
    ours = library("bayeslasso_zoo", *data, draws=draws, **options)
    nuts = library("NumPyro NUTS", *data, draws=nuts_draws, warmup=300, sampler="nuts", repeats=1, **options)
    call = (
        "mnp(cbind(ldp, nfp, skg, jcp) ~ male + education + age, "
        f"setNames(data.frame(X, y), c('male', 'education', 'age', {str(PARTIES)[1:-1]})), "
        f"n.draws={draws + 500}, burnin=500)"
    )
    peer = r_peer("MNP", call, "fit$param[, 4:12]", dict(zip("Xy", data, strict=True)))
    compare(ours, [peer, nuts], "8x")
    print(library("sampler='univariate'", *data, draws=draws, sampler="univariate", repeats=1, **options))


def japan_default() -> None:
    if (data := japan_data()) is not None:
        print(library("default fit", *data, family="rank-probit"))


def whitening(draws: int = 2000) -> None:
    samplers = ("univariate", "whitened", "auto")
    print(f"  median ESS of the slopes in {draws:,} draws (and per second)")
    print("  items  correlation" + "".join(f"{name:>18}" for name in samplers) + "  whitening's gain in ESS")
    for items in (5, 10, 20):
        for correlation in (0.0, 0.5, 0.9):
            data = correlated_rankings(np.random.default_rng(0), 400, items, correlation)
            options = {"family": "rank-probit", "chains": 1, "draws": draws, "repeats": 1}
            runs = [library(name, *data, sampler=name, **options) for name in samplers]
            cells = "".join(f"{f'{np.median(run.ess):,.0f} ({run.median:,.0f})':>18}" for run in runs)
            gain = np.median(runs[1].ess) / np.median(runs[0].ess)
            print(f"  {items:>5}  {correlation:>11}{cells}  {gain:.1f}x", flush=True)


def survey_data(judges: int = 5000, items: int = 100) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each judge ranks 10 items at random. Returns a region, the scores, and the true coefficients."""
    rng = np.random.default_rng(0)
    centres = [rng.choice([-1.0, -0.3, 0.4, 1.0], items - 1), rng.choice([-0.5, 0.0, 0.0, 0.5], items - 1)]
    truth = centres + rng.laplace(0, 0.05, (2, items - 1))
    region = rng.integers(0, 2, (judges, 1)).astype(float)
    utilities = truth[0] + region * truth[1] + rng.standard_normal((judges, items - 1))
    offered = rng.random((judges, items)).argsort(axis=1) < 10
    return region, np.where(offered, np.pad(utilities, ((0, 0), (0, 1))), np.nan), truth


def survey() -> None:
    import resource

    X, y, _ = survey_data()
    family = blz.families.RankProbit(unranked="not-offered")
    seconds, fit = timed(lambda: blz.fit(X, y, family=family, prior="multiple-shrinkage"))
    ess = np.concatenate([bulk_ess(fit.draws(name)) for name in ("intercept", "beta")])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"  default fit: median ESS {np.median(ess):,.0f}, worst {ess.min():,.0f}, in {seconds:.0f} s with "
        f"compilation; peak memory {peak / 1e9:.2f} GB (target: median 400 within 300 s and 2 GB)"
    )


ONE_CORE = {"japan": japan, "whitening": whitening}
ALL_CORES = {"japan": japan_default, "survey": survey}
