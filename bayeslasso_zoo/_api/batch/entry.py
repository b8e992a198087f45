"""`fit_batch`: many problems in one call, here or on a Dask cluster."""

from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any, Literal

from ... import _checks
from ..._core.prior import Prior
from ..._errors import ConvergenceWarning, DataWarning, warn
from ..._sampling.driver import Schedule
from ..._sampling.progress import progress_bar, ticking
from ...families._base import Family
from ..options import ModelOptions
from . import cluster, local
from .result import Batch


def fit_batch(
    problems: Iterable[tuple[Any, ...]],
    *,
    prior: str | Prior | None = None,
    family: str | Family = "gaussian",
    sampler: str = "auto",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    thin: int = 1,
    seed: int = 0,
    unpenalized: Iterable[str | int] | None = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: Literal["drop", "raise"] = "drop",
    progress: bool | None = None,
    keep: Literal["fits", "summaries"] = "fits",
    chunk_size: int | None = None,
    device: Any = None,
    client: Any = None,
    until_converged: bool | None = None,
    weights: Any = None,
    offset: Any = None,
) -> Batch:
    """Fit many data sets, responses, folds or hyperparameter values. Other arguments are as in `fit`.

    Problems of one shape run as one vectorised program. On a CPU that serves long batches of small
    Gaussian models, and other problems take a core each. A problem that fails is reported by its
    position, and costs none of the others.

    Args:
        problems: Pairs (X, y) or (formula, data). A third item may be a dict that sets ``prior``,
            ``family``, ``unpenalized``, ``standardize``, ``intercept``, ``missing``, ``weights`` or
            ``offset`` for that problem. A generator is read only as fast as its problems are fitted.
        seed: Each problem's own seed follows from this and its position alone.
        keep: ``"summaries"`` drops each problem's draws once its summary is made.
        chunk_size: Problems per vectorised program. None chooses by device and size.
        device: A platform such as ``"gpu"``, or one or more JAX devices. None follows
            ``jax.default_device``, and otherwise takes all of the default platform.
        client: A ``distributed.Client``, whose workers then share the problems.

    Example:
        ``blz.fit_batch([(X, y, {"prior": Lasso(lam=lam)}) for lam in (0.1, 1, 10)])[0].coef``
    """
    if isinstance(problems, str | Mapping) or not isinstance(problems, Iterable):
        raise ValueError(f"problems must be a list or a generator, not {type(problems).__name__}")
    if unpenalized is not None and not isinstance(unpenalized, str) and isinstance(unpenalized, Iterable):
        unpenalized = list(unpenalized)
    options = ModelOptions.among(locals())
    options.resolved()
    job = local.Job(
        model=options,
        sampler=sampler,
        schedule=Schedule(chains, draws, warmup, thin, seed, until_converged),
        keep=_checks.one_of("keep", keep, ("fits", "summaries")),
        chunk_size=None if chunk_size is None else _checks.whole("chunk_size", chunk_size, 1),
        device=device,
        total=len(problems) if isinstance(problems, Sized) else None,
    )
    items = _until_failure(problems)
    with progress_bar(job.total, progress) as bar, ticking(bar):
        if client is None:
            batch = Batch(local.run(items, 0, job, bar.update))
        else:
            batch = Batch(cluster.run(client, items, job, bar.update))
    _announce(batch)
    return batch


class _Unread(ValueError):
    """Stands for the problem that a generator failed to give."""


def _until_failure(problems: Iterable[Any]) -> Iterator[Any]:
    """A generator that fails cannot go on, but what it gave until then is still fitted."""
    count = 0
    try:
        for item in problems:
            yield item
            count += 1
    except Exception as error:
        if not count:
            raise
        yield _Unread(f"reading problem {count} failed, so the batch ends there: {error!r}")


def _announce(batch: Batch) -> None:
    def first_of(found: dict[int, Any], what: str, where: str) -> str:
        position = min(found)
        count = f"{len(found)} of {len(batch)} problems"
        return f"{count} {what} (see .{where}). Problem {position}: {found[position]}"

    errors = batch.errors
    if isinstance(errors.get(len(batch) - 1), _Unread):
        warn(str(errors.pop(len(batch) - 1)), DataWarning)
    if errors:
        warn(first_of(errors, "failed", "errors"), DataWarning)
    for category in (DataWarning, ConvergenceWarning):
        found = {i: w for i, raised in batch.warnings.items() for w in raised if isinstance(w, category)}
        if found:
            warn(first_of(found, "gave a warning", "warnings"), category)
