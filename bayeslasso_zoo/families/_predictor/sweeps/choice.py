"""Whether to sweep, factorise or mix the two. Work is counted from the shapes, in about nanoseconds."""

from ...._core.prior import Prior
from ...._data.design import Design
from ...._sampling.moves.column_blocks import pass_cost

SAMPLERS = ("sweep", "factorized", "mixture")
SWEEPING = ("sweep", "mixture")

_MULTIPLY_ADD, _PER_VARIATE, _OVERHEAD = 0.1, 300, 5e4
# A factorisation mixes whatever the columns' correlation, so it is kept until it is both slow and this
# many times as dear as a sweep.
_SLOW, _SWEEPS_PER_FACTORIZATION = 1e7, 25
# At a higher price, a run would hold too few factorised steps for them to matter.
_DEAREST_IN_A_MIXTURE = 150


def sweep_cost(design: Design, conjugate: bool) -> float:
    """Where the weights change, each block's Gram matrix is rebuilt and each row has a latent variable."""
    passes, variates = (1, 0) if conjugate else (2, 2 * len(design.X))
    entries = pass_cost(design.matrix(design.penalized))
    return float(_OVERHEAD + passes * entries + _PER_VARIATE * (len(design.penalized) + variates))


def _factorization_cost(rows: int, size: int, conjugate: bool) -> float:
    wide, side = size > rows, min(rows, size)
    products = 0 if conjugate and not wide else rows * size * side
    return _MULTIPLY_ADD * (products + side**3 / 3) * (3 if wide and not conjugate else 1)


def should_sweep(design: Design, prior: Prior, sampler: str, conjugate: bool) -> bool:
    """`conjugate` says that the likelihood is least squares with a fixed X'X."""
    # A density of its own need not be normal given the scales, whatever its precision.
    independent = prior.diagonal and type(prior).log_density is Prior.log_density
    if sampler in SWEEPING and not independent:
        raise ValueError(
            f"sampler={sampler!r} visits one coefficient at a time, and this {prior.name} prior ties them "
            "together: use sampler='auto'"
        )
    if not prior.size or not independent or sampler != "auto":
        return sampler in SWEEPING and prior.size > 0
    rows = len(design.X)
    if design.is_compact and (prior.size > rows or not conjugate):
        return True  # the factorisation would expand X
    cost = _factorization_cost(rows, prior.size, conjugate)
    return cost > _SLOW and cost > _SWEEPS_PER_FACTORIZATION * sweep_cost(design, conjugate)


def mixture_price(design: Design, prior: Prior, sampler: str, conjugate: bool) -> float | None:
    """The cost of a factorised step in sweeps, if sweeps should have such steps among them."""
    price = _factorization_cost(len(design.X), prior.size, conjugate) / sweep_cost(design, conjugate)
    suits = not design.is_compact and not prior.has_point_mass and price <= _DEAREST_IN_A_MIXTURE
    return max(price, 1.0) if sampler == "mixture" or (sampler == "auto" and suits) else None
