"""Batches, and problems with very many rows or columns."""

import resource
import sys
from collections.abc import Iterator

import numpy as np

import bayeslasso_zoo as blz

from ..measure import compile_seconds, correlated_design, timed
from .gaussian import sparse_data


def peak_bytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def iteration_seconds(X: np.ndarray, y: np.ndarray, iterations: int, **options: str) -> float:
    """The extra time of a longer run, per extra iteration, so that set-up cancels."""
    compile_seconds(X, y, **options)
    short, long = (
        timed(lambda n=n: blz.fit(X, y, chains=1, draws=4, warmup=n, **options))[0]
        for n in (50, 50 + iterations)
    )
    return (long - short) / iterations


def many_rows() -> None:
    few = iteration_seconds(*sparse_data(1000, 100, [1.0], 1.0), 40_000)
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1_000_000, 100))
    y = X[:, 0] + rng.standard_normal(len(X))
    seconds, _ = timed(lambda: blz.fit(X, y).coef)
    print(
        f"  default lasso fit of 1,000,000 x 100: {seconds:.1f} s, "
        f"peak memory {peak_bytes() / X.nbytes:.2f}x the data (target 3x)"
    )
    print(
        f"  per iteration: {iteration_seconds(X, y, 40_000) * 1e6:.0f} us, "
        f"and {few * 1e6:.0f} us at n = 1,000"
    )


def column_scaling() -> None:
    for p in (5000, 10_000, 20_000):
        seconds = iteration_seconds(*sparse_data(200, p, [3, -2.5, 2, -2, 1.5], 1.0), 100, prior="horseshoe")
        print(f"  horseshoe, 200 x {p:,}: {seconds * 1e3:.1f} ms per iteration")


def many_columns() -> None:
    seconds, _ = timed(
        lambda: blz.fit(*sparse_data(200, 20_000, [3, -2.5, 2, -2, 1.5], 1.0), prior="horseshoe")
    )
    print(
        f"  default horseshoe fit of 200 x 20,000: {seconds:.0f} s, "
        f"peak memory {peak_bytes() / 1e9:.2f} GB (target 2.5)"
    )


def small_problems(count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    rng = np.random.default_rng(0)
    for _ in range(count):
        X = correlated_design(rng, 100, 20)
        yield X, X[:, 0] - X[:, 5] + rng.standard_normal(100)


def batch() -> None:
    compiling, _ = timed(lambda: blz.fit_batch(small_problems(1)))
    problems = list(small_problems(1000))
    compile_seconds(*problems[0])
    for _ in range(3):
        together = timed(lambda: blz.fit_batch(problems))[0]
        loop = timed(lambda: [blz.fit(X, y) for X, y in problems])[0]
        print(
            f"  1000 lasso fits of 100 x 20: {together:.1f} s (compilation {compiling:.1f} s), "
            f"a loop {loop:.1f} s: {loop / together:.1f}x (target 5x)"
        )


def batch_memory() -> None:
    for count in (200, 1000):
        blz.fit_batch(small_problems(count), keep="summaries")
        print(f"  summaries of {count} problems from a generator: peak memory {peak_bytes() / 1e9:.2f} GB")


ONE_CORE = {"many-columns": column_scaling}
ALL_CORES = {
    "many-rows": many_rows,
    "many-columns": many_columns,
    "batch": batch,
    "batch-memory": batch_memory,
}
