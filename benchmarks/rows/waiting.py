"""What a user waits for in a new process, compilation included, beside R."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ..measure import Speed, r_peer, timed

Problem = tuple[np.ndarray, np.ndarray]

_SESSION = """
import sys, time
import jax, numpy, pandas
began = time.perf_counter()
import bayeslasso_zoo as blz
family, prior, *files = sys.argv[1:]
for file in files:
    table = numpy.load(file)
    blz.fit(table[:, 1:], table[:, 0], family=family, prior=prior).summary()
print(time.perf_counter() - began)
"""
# As many iterations as a default fit: four chains of 500 and 1000.
_BAYESREG = (
    "bayesreg(y ~ ., data.frame(y={response}, X), model='{model}', prior='{prior}', "
    "n.samples=4000, burnin=2000, thin=1)"
)
_LOGIT_HORSESHOE = _BAYESREG.format(response="factor(y)", model="logistic", prior="hs")


def _problem(rows: int, columns: int, binary: bool) -> Problem:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    signal = X[:, :3] @ [1.5, -1.0, 0.5]
    return X, signal + rng.logistic(size=rows) > 0 if binary else signal + rng.normal(size=rows)


def _session(cache: Path, arguments: list[str]) -> tuple[float, float]:
    """Seconds beyond importing JAX and pandas, and in all."""
    variables = os.environ | {"BAYESLASSO_ZOO_CACHE": str(cache), "JAX_ENABLE_COMPILATION_CACHE": "false"}
    command = [sys.executable, "-c", _SESSION, *arguments]
    whole, printed = timed(lambda: subprocess.check_output(command, env=variables))
    return float(printed), whole


def _ours(family: str, prior: str, problems: list[Problem], repeats: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, f"{index}.npy")) for index in range(len(problems))]
        for file, (X, y) in zip(files, problems, strict=True):
            np.save(file, np.column_stack([y, X]))
        waits = {}
        for state in ("empty", "warm"):  # the first pass fills each cache for the second
            runs = [_session(Path(folder, f"cache{run}"), [family, prior, *files]) for run in range(repeats)]
            waits[state], whole = statistics.median_low(runs)
            print(
                f"  {state + ' cache':<26} {waits[state]:.2f} s beyond JAX and pandas, {whole:.2f} s in all"
            )
    return waits


def _beside(waits: dict[str, float], package: str, call: str, draws: str, problems: list[Problem]) -> None:
    seconds = 0.0
    for X, y in problems:
        peer = r_peer(package, call, draws, {"X": X, "y": y})
        if not isinstance(peer, Speed):
            print(peer)
            return
        seconds += peer.seconds
    ratios = ", ".join(f"{wait / seconds:.2f} times as long when {state}" for state, wait in waits.items())
    print(f"  {peer.name:<26} {seconds:.2f} s after R starts; we take {ratios}")


def first_fit() -> None:
    problems = [_problem(300, 12, binary=True)]
    _beside(_ours("logit", "horseshoe", problems, 3), "bayesreg", _LOGIT_HORSESHOE, "t(fit$beta)", problems)
    print("  target: 3.5 s when empty, 1.2 s when warm")


def first_gaussian() -> None:
    problems = [_problem(300, 12, binary=False)]
    waits = _ours("gaussian", "lasso", problems, 3)
    lasso = _BAYESREG.format(response="y", model="normal", prior="lasso")
    _beside(waits, "bayesreg", lasso, "t(fit$beta)", problems)
    _beside(waits, "monomvn", "blasso(X, y, T=6000, thin=1, RJ=FALSE, verb=0)", "fit$beta", problems)
    print("  target: 1.3 s when empty, 0.5 s when warm")


def exploring() -> None:
    X, y = _problem(414, 17, binary=True)
    problems = [(X[3 * step :, : 8 + step], y[3 * step :]) for step in range(10)]
    _beside(_ours("logit", "horseshoe", problems, 1), "bayesreg", _LOGIT_HORSESHOE, "t(fit$beta)", problems)
    print("  target: no longer than the peer when empty, half as long when warm")


ALL_CORES = {"first-fit": first_fit, "first-gaussian": first_gaussian, "exploring": exploring}
