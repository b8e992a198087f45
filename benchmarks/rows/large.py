"""Genomic prediction beside BGLR, a sparse logit, and a biobank's genotypes."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import sparse, special

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._api.proofs import differences
from bayeslasso_zoo._runtime import float64, to_device
from bayeslasso_zoo._sampling.blocks import advance, start

from ..measure import Speed, bulk_ess, compare, compile_seconds, r_peer, timed
from .scale import peak_bytes

_WARMUP, _MEASURED_COLUMNS = 500, 500
_IN_BGLR = {
    "lasso": ("BL", "scan('ETA_1_lambda.dat', quiet=TRUE)"),
    "spike-and-slab": ("BayesC", "read.table('ETA_1_parBayesC.dat', header=TRUE)"),
}


def with_markers(name: str, row: Callable[[np.ndarray, np.ndarray], None]) -> None:
    path = Path(os.environ.get("BAYESLASSO_ZOO_DATA", ""), name, f"{name}.npz")
    if not path.exists():
        print(f"  absent: --data must name a folder that holds {name}/{name}.npz")
        return
    with np.load(path) as data:
        row(data["X"], data["y"])


def beside_bglr(X: np.ndarray, y: np.ndarray, prior: str, draws: int, target: str) -> None:
    """Each has its default hyperpriors. ESS is of sigma, the global scales and evenly spaced markers."""
    stride, (model, scales) = -(-X.shape[1] // _MEASURED_COLUMNS), _IN_BGLR[prior]
    options = {"prior": prior, "chains": 1, "warmup": _WARMUP, "draws": draws}
    compiling = compile_seconds(X, y, **options)
    seconds, fit = timed(lambda: blz.fit(X, y, **options))
    names = ["sigma", "lam"] if prior == "lasso" else ["sigma", "inclusion", "tau"]
    kept = np.dstack([fit.draws("beta")[:, :, ::stride], *map(fit.draws, names)])
    call = (
        f"BGLR(as.vector(y), ETA=list(list(X=X, model='{model}', saveEffects=TRUE)), "
        f"nIter={_WARMUP + draws}, burnIn={_WARMUP}, thin=1, verbose=FALSE)"
    )
    their_draws = (
        f"cbind(readBinMat('ETA_1_b.bin')[, seq(1, ncol(X), {stride})], "
        f"tail(cbind(scan('varE.dat', quiet=TRUE), {scales}), {draws}))"
    )
    peer = r_peer("BGLR", call, their_draws, {"X": (X - X.mean(axis=0)) / X.std(axis=0, ddof=1), "y": y})
    compare(Speed("bayeslasso_zoo", seconds, bulk_ess(kept), compiling), [peer], target)


def default_fit(X: Any, y: np.ndarray, target: str, **options: str) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", blz.ConvergenceWarning)
        seconds, fit = timed(lambda: blz.fit(X, y, **options))
    trouble = " ".join(str(entry.message) for entry in caught)
    print(
        f"  default {fit.prior.name} fit: {seconds:.0f} s, {trouble or 'converged'}, "
        f"peak memory {peak_bytes() / 1e9:.2f} GB (target {target})"
    )


def agreement(X: np.ndarray, y: np.ndarray) -> None:
    fits = (
        blz.fit(X, y, sampler=sampler, chains=2, warmup=100, draws=draws)
        for sampler, draws in (("sweep", 4000), ("factorized", 1000))
    )
    names = ("beta", "intercept", "sigma", "lam", "r2")
    scores = differences(*({name: fit.draws(name) for name in names} for fit in fits)).round(1).to_dict()
    print(f"  largest z between the sweeps and the factorisation: {scores}")


def sparse_logit_data() -> tuple[Any, np.ndarray]:
    rng = np.random.default_rng(0)
    places = np.unravel_index(rng.choice(20_000 * 2000, 400_000, replace=False), (20_000, 2000))
    X = sparse.csr_array((np.ones(400_000), places))
    return X, rng.random(20_000) < special.expit(X[:, :20] @ np.tile([1.5, -1.5], 10) - 0.5)


def genotypes(n: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """Independent markers, of which the first 100 explain about half of the variance."""
    rng, X = np.random.default_rng(0), np.zeros((n, p), np.int8)
    cuts = rng.integers(25, 128, p, np.uint8)
    for row in X:
        row += (rng.integers(0, 256, (2, p), np.uint8) < cuts).sum(axis=0, dtype=np.int8)
    signal = X[:, :100] @ rng.standard_normal(100)
    return X, signal / signal.std() + rng.standard_normal(n)


def growth(n: int, p: int, iterations: int) -> None:
    """Memory is beyond what the process held with the data loaded, so sizes must come smallest first."""
    X, y = genotypes(n, p)
    held = psutil.Process().memory_info().rss
    setup, kernel = timed(lambda: build_problem(X, y).kernel("sweep"))
    with float64():
        kernel, key = to_device(kernel), np.uint64(0)
        run = partial(advance, kernel, start(kernel, key)[0], key)
        _, seconds = (
            timed(lambda k=k: np.asarray(run(np.array([0, k, k, 1]))[1]))[0] for k in (0, iterations)
        )
    print(
        f"  lasso, {n:,} x {p:,} int8: set-up {setup:.1f} s, "
        f"{seconds / iterations * 1e3:.1f} ms per iteration, "
        f"{seconds / iterations / X.size * 1e9:.2f} ns per entry; further memory "
        f"{(peak_bytes() - held) / 1e6:,.0f} MB for data of {X.nbytes / 1e6:,.0f} MB"
    )


def linear_growth() -> None:
    for n, p, iterations in ((1000, 5000, 160), (10_000, 5000, 32), (1000, 50_000, 32)):
        growth(n, p, iterations)


def mice_fits(X: np.ndarray, y: np.ndarray) -> None:
    for prior, target in (("lasso", "120 s"), ("horseshoe", "600 s"), ("spike-and-slab", "600 s")):
        default_fit(X, y, target, prior=prior)


def _row(name: str, row: Callable[..., None], **options: Any) -> Callable[[], None]:
    return partial(with_markers, name, partial(row, **options))


ONE_CORE = {
    "wheat": _row("wheat", beside_bglr, prior="lasso", draws=10_000, target="15x and 1x"),
    "mice": _row("mice", beside_bglr, prior="lasso", draws=2500, target="15x and 1.5x"),
    "wheat-spike-and-slab": _row(
        "wheat", beside_bglr, prior="spike-and-slab", draws=10_000, target="2x and 1x"
    ),
    "linear-growth": linear_growth,
    "biobank": partial(growth, 10_000, 50_000, 16),
}
ALL_CORES = {
    "wheat": _row("wheat", default_fit, target="20 s"),
    "wheat-agreement": _row("wheat", agreement),
    "mice": _row("mice", mice_fits),
    "sparse-logit": lambda: default_fit(
        *sparse_logit_data(), "180 s and 1.5 GB", family="logit", prior="horseshoe"
    ),
}
