"""Decide whether a fit can be trusted, and say what to do if not."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._core.obstacle import Obstacle
from .._sampling.driver import Schedule
from .diagnostics import LEAST_DRAWS, diagnose, rough_ess
from .posterior import Posterior

LARGEST_R_HAT = 1.01
LEAST_ESS = 400
_MOST_DIAGNOSED = 100
# Fewer draws than this seldom reach the least ESS even when they are independent.
_ENOUGH_DRAWS = 1.5 * LEAST_ESS


class Verdict(NamedTuple):
    message: str | None = None
    """The warning, if the fit should not be trusted."""
    needs_longer: bool = False
    """Whether a longer run, thinned to as many draws, could mend it."""


def judge(
    posterior: Posterior,
    fixed: Mapping[str, np.ndarray | bool],
    divergences: int,
    schedule: Schedule,
    obstacle: Obstacle | None,
) -> Verdict:
    """`fixed` marks the values that are constant by design."""
    if schedule.draws < LEAST_DRAWS:
        return Verdict(f"{schedule.draws} draws per chain are too few to check convergence: raise draws.")
    findings, advice, samples = [], [], schedule.chains * schedule.draws
    labels, suspects = _suspects(posterior, fixed)
    if labels:
        bulk, tail, r_hat = diagnose(suspects)
        # A value that never moved has no diagnostics, and is the worst case of all.
        ess, r_hat = (
            np.nan_to_num(np.minimum(bulk, tail), nan=1),
            np.nan_to_num(r_hat, nan=np.inf, posinf=np.inf),
        )
        if r_hat.max() > LARGEST_R_HAT:
            findings.append(
                f"R-hat is {r_hat.max():.3f} for {labels[r_hat.argmax()]} (above {LARGEST_R_HAT})"
            )
        if ess.min() < LEAST_ESS:
            findings.append(f"the ESS is {ess.min():.0f} for {labels[ess.argmin()]} (below {LEAST_ESS})")
    hopeless = obstacle is not None and obstacle.decisive
    needs_longer = bool(findings) and not hopeless
    if obstacle and (findings or hopeless):
        advice.append(obstacle.message)
    if needs_longer:
        advice.append(_longer_run(schedule, ess.min(), r_hat.max()))
    if divergences:
        findings.append(f"{divergences} of {samples} NUTS transitions diverged")
        advice.append("Divergences can bias the result; sampler='auto' has none.")
    opening = [f"The fit may not have converged: {'; '.join(findings)}."] if findings else []
    return Verdict(" ".join(opening + advice) or None, needs_longer and samples >= _ENOUGH_DRAWS)


def mostly_zero(draws: np.ndarray) -> np.ndarray:
    """The values of (chain, draw, ...) that leave a point mass at 0 too seldom for ranks to say anything."""
    busiest = np.max([np.count_nonzero(chain, axis=0) for chain in draws], axis=0)
    return busiest < 0.05 * draws.shape[1]


def _suspects(posterior: Posterior, fixed: Mapping[str, np.ndarray | bool]) -> tuple[list[str], np.ndarray]:
    """The values that a quick screen ranks worst, with their draws (chain, draw, value)."""
    ranked, flat = [], {name: posterior.flat(name) for name in posterior.draws}
    # Scalars are screened in one call, which costs little more than one of them.
    scalars = [name for name, values in flat.items() if values.shape[2] == 1]
    together = rough_ess(np.concatenate([flat[name] for name in scalars], axis=2)) if scalars else np.empty(0)
    guesses = dict(zip(scalars, together, strict=True))
    for name, values in flat.items():
        exempt = np.broadcast_to(fixed.get(name, False), posterior.draws[name].shape[2:]).ravel()
        guess = np.where(exempt, np.inf, guesses[name] if name in guesses else rough_ess(values))
        worst = np.argsort(guess)[:_MOST_DIAGNOSED]
        ranked += [(guess[index], name, index) for index in worst if guess[index] < 2.5 * LEAST_ESS]
    chosen = sorted(ranked)[:_MOST_DIAGNOSED]
    if not chosen:
        return [], np.empty(0)
    labels = {name: posterior.labels(name) for name in {name for _, name, _ in chosen}}
    draws = np.stack([flat[name][:, :, index] for _, name, index in chosen], axis=-1)
    return [labels[name][index] for _, name, index in chosen], draws


def _longer_run(schedule: Schedule, ess: float, r_hat: float) -> str:
    length = schedule.draws
    spent = f"It ran {schedule.iterations:,} iterations a chain, all that its budget allows. " * bool(
        schedule.doublings
    )
    if r_hat > 1.2 and length >= 500:
        return (
            f"{spent}The chains disagree or are stuck: try warmup={10 * schedule.warmup} and "
            f"thin={10 * schedule.thin}, and if that does not help, a more informative prior or "
            "another sampler."
        )
    factor = max(math.ceil(1.5 * LEAST_ESS / ess), 2)
    if schedule.doublings:
        return f"{spent}Run longer: try thin={factor * schedule.thin}."
    or_thin = f", or multiply thin by {factor} to keep the size" * (schedule.chains * length >= _ENOUGH_DRAWS)
    return f"Run longer: try draws={factor * length}{or_thin}."
