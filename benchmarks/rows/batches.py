"""Batches that are short or of many shapes, and an accelerator against the CPU."""

from functools import partial

import jax
import numpy as np

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.proofs import differences

from ..measure import correlated_design, timed
from .scale import peak_bytes, small_problems

ON_BOTH = [
    ("gaussian", "lasso", (100, 20), 1),
    ("gaussian", "lasso", (100, 20), 1024),
    ("gaussian", "horseshoe", (50, 200), 64),
    ("logit", "horseshoe", (300, 12), 256),
    ("probit", "lasso", (300, 12), 256),
    ("logit", "lasso", (50_000, 100), 1),
]


def simulated(rows: int, columns: int, family: str, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = correlated_design(rng, rows, columns)
    y = X[:, 0] - X[:, 5] + rng.logistic(size=rows)
    return X, y if family == "gaussian" else y > 0


def short_chains() -> None:
    problems, options = list(small_problems(300)), {"chains": 2, "draws": 500}
    blz.fit_batch(small_problems(1), **options)
    blz.fit(*problems[0], **options)
    for _ in range(3):
        together = timed(lambda: blz.fit_batch(problems, **options))[0]
        loop = timed(lambda: [blz.fit(X, y, **options) for X, y in problems])[0]
        print(
            f"  300 lassos of 100 x 20, 2 x 500 draws: {together:.1f} s, a loop {loop:.1f} s: "
            f"{loop / together:.1f}x (target 5x)"
        )


def many_shapes() -> None:
    """The chains are short, since their length changes neither the programs nor the memory that is kept."""
    compiling: list[float] = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiling.append(seconds) if "backend_compile" in event else None
    )
    for sizes in (range(100, 600, 2), range(101, 600, 2)):
        problems = (simulated(rows, 10, "logit", rows) for rows in sizes)
        options = {"family": "logit", "prior": "horseshoe", "chains": 2, "draws": 100, "warmup": 100}
        seconds, batch = timed(partial(blz.fit_batch, problems, keep="summaries", **options))
        print(
            f"  250 more logit horseshoes, each of its own length: {seconds:.0f} s, "
            f"{len(batch.errors)} failed. So far {len(compiling)} compilations "
            f"(target 12), and peak memory {peak_bytes() / 1e9:.2f} GB"
        )


def against_cpu(device: str | None = None) -> None:
    """The two devices get different seeds, so that a difference is measured in Monte Carlo errors."""
    if device is None and (device := jax.default_backend()) == "cpu":
        print("  no accelerator: absent")
        return
    print(f"  {jax.local_devices(backend=device)[0].device_kind}; a z above 4.5 is a disagreement")
    for family, prior, shape, count in ON_BOTH:
        problems = [simulated(*shape, family, seed) for seed in range(count)]
        fit = partial(blz.fit_batch, problems, family=family, prior=prior, until_converged=False)
        runs = []
        for seed, where in enumerate(("cpu", device)):
            fit(device=where, draws=4, warmup=4)  # compiles
            runs.append(timed(partial(fit, device=where, seed=seed)))
        (here, ours), (there, theirs) = runs
        label = f"  {count} x {family} {prior}, {shape[0]:,} x {shape[1]}"
        if errors := ours.errors | theirs.errors:
            print(f"{label}: FAILED, {next(iter(errors.values()))}")
            continue
        z = differences(*({"beta": batch[0].draws()} for batch in (ours, theirs))).max()
        print(f"{label}: CPU {here:.1f} s, {device} {there:.1f} s, {here / there:.2f}x; largest z {z:.1f}")


ALL_CORES = {"batch-short": short_chains, "batch-shapes": many_shapes, "gpu": against_cpu}
