"""Effective draws per second, by one estimator for the library and its peers."""

import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._results.arviz_bridge import arviz
from bayeslasso_zoo._runtime import float64
from bayeslasso_zoo._sampling.driver import Schedule, _Run


@dataclass(frozen=True)
class Speed:
    name: str
    seconds: float
    ess: np.ndarray
    compile_seconds: float | None = None

    @property
    def worst(self) -> float:
        return float(self.ess.min() / self.seconds)

    @property
    def median(self) -> float:
        return float(np.median(self.ess) / self.seconds)

    def __str__(self) -> str:
        compiling = "" if self.compile_seconds is None else f", compilation {self.compile_seconds:.1f} s"
        return (
            f"  {self.name:<26} worst {self.worst:>10,.1f}  median {self.median:>10,.1f} ESS/s"
            f"  ({self.seconds:.2f} s, worst ESS {self.ess.min():,.0f}{compiling})"
        )


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    """ArviZ's bulk ESS of each coefficient in (chain, draw, ...)."""
    flat = draws.reshape(*draws.shape[:2], -1)
    return np.array([float(arviz().ess(flat[:, :, j], method="bulk")) for j in range(flat.shape[2])])


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def compile_seconds(*data: Any, sampler: str = "auto", warmup: int = 500, **options: Any) -> float:
    """Compile what `fit` would run, without sampling."""
    model = {name: value for name, value in options.items() if name not in ("chains", "draws", "thin")}
    schedule = Schedule(chains=1, draws=1, warmup=warmup, thin=1, seed=0)
    kernel = build_problem(*data, **model).kernel_for(sampler, schedule)
    with float64():
        return timed(lambda: _Run(kernel, schedule))[0]


def library(name: str, *data: Any, repeats: int = 3, **options: Any) -> Speed:
    """Time whole `fit` calls after compiling; keep the seed with the median worst rate."""
    compiling = compile_seconds(*data, **options)
    runs = []
    for seed in range(repeats):
        seconds, fit = timed(lambda seed=seed: blz.fit(*data, seed=seed, **options))
        runs.append(Speed(name, seconds, bulk_ess(fit.draws("beta")), compiling))
    middle = statistics.median_low(run.worst for run in runs)
    return next(run for run in runs if run.worst == middle)


def r_peer(package: str, call: str, draws: str, data: Mapping[str, np.ndarray]) -> Speed | str:
    """Time the R expression `call`, whose value is `fit`; `draws` gives a matrix (draw, coefficient).

    Each array in `data` is an R matrix of that name. Returns a line of text if the peer is absent.
    """
    version = _r_version(package)
    if version is None:
        return f"  {package:<26} absent"
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"suppressMessages(library({package}))", "set.seed(1)"]
        for name, values in data.items():
            np.asarray(values, float).ravel(order="F").tofile(Path(folder, name))
            lines.append(f"{name} <- matrix(readBin('{name}', 'double', {values.size}), {len(values)})")
        lines += [
            f"seconds <- system.time(fit <- {call})[['elapsed']]",
            f"draws <- as.matrix({draws})",
            "writeBin(c(seconds, nrow(draws), as.vector(draws)), 'result')",
        ]
        Path(folder, "peer.R").write_text("\n".join(lines))
        run = subprocess.run(["Rscript", "peer.R"], cwd=folder, capture_output=True, text=True, check=False)
        if run.returncode:
            return f"  {package:<26} failed: {run.stderr.strip()[-200:]}"
        result = np.fromfile(Path(folder, "result"))
    return Speed(f"{package} {version}", result[0], bulk_ess(result[2:].reshape(-1, int(result[1])).T[None]))


def _r_version(package: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    return None if run.returncode else run.stdout


def compare(ours: Speed, peers: Sequence[Speed | str], target: str) -> None:
    print(ours, *peers, sep="\n")
    if measured := [peer for peer in peers if isinstance(peer, Speed)]:
        worst, median = max(peer.worst for peer in measured), max(peer.median for peer in measured)
        print(
            f"  against the best peer: worst {ours.worst / worst:.1f}x, median {ours.median / median:.1f}x",
            end="",
        )
        print(f" (target {target})")


def correlated_design(rng: np.random.Generator, n: int, p: int, correlation: float = 0.5) -> np.ndarray:
    """Standard normal columns with AR(1) correlation."""
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X
