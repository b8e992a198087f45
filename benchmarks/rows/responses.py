"""Poisson, negative binomial and Student-t horseshoes, beside NUTS and, where it has the model, bayesreg."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import bayeslasso_zoo as blz

from ..measure import compare, correlated_design, library, r_peer

Response = Callable[[np.ndarray, np.random.Generator], np.ndarray]
# bayesreg fixes the degrees of freedom, at 5, and refuses a shorter burn-in than 1000 for counts.
MODELS: dict[str, tuple[Any, str | None, Response]] = {
    "poisson": ("poisson", "poisson", lambda signal, rng: rng.poisson(np.exp(1 + signal / 3))),
    "negative-binomial": (
        "negative-binomial",
        None,
        lambda signal, rng: rng.poisson(np.exp(1 + signal / 3) * rng.gamma(2, 0.5, len(signal))),
    ),
    "student": (
        blz.families.Student(df=5),
        "t",
        lambda signal, rng: signal + 2 * rng.standard_t(5, len(signal)),
    ),
}


def data(name: str) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = correlated_design(rng, 1000, 50)
    return X, MODELS[name][2](X[:, ::10] @ [1.5, -1, 1, -0.5, 0.5], rng).astype(float)


def horseshoe(name: str, draws: int = 5000) -> None:
    (X, y), (family, in_bayesreg, _) = data(name), MODELS[name]
    model = {"family": family, "prior": "horseshoe", "chains": 1}
    peers: list[Any] = [library("NumPyro NUTS", X, y, **model, sampler="nuts", draws=draws // 5, repeats=1)]
    if in_bayesreg:
        call = (
            f"bayesreg(y ~ ., data.frame(X, y), model='{in_bayesreg}', prior='horseshoe', "
            f"n.samples={draws}, burnin=1000, thin=1, n.cores=1)"
        )
        standardized = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
        peers.append(r_peer("bayesreg", call, "t(fit$beta)", {"X": standardized, "y": y}))
    compare(library("bayeslasso_zoo", X, y, **model, draws=draws), peers, "6x")


def default_fit(name: str) -> None:
    print(library("default fit", *data(name), family=MODELS[name][0], prior="horseshoe"))


ONE_CORE = {name: partial(horseshoe, name) for name in MODELS}
ALL_CORES = {name: partial(default_fit, name) for name in MODELS}
