"""Every kernel as a batch for a GPU. With no GPU at hand, it is lowered, counted, and run on the CPU."""

import re
from collections import Counter
from dataclasses import replace

import jax
import numpy as np
import pytest
from jax import lax

from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._fusion.inspection import inner_jaxprs
from bayeslasso_zoo._runtime import float64
from bayeslasso_zoo._sampling import blocks, driver, lanes
from bayeslasso_zoo._sampling.accelerator import Accelerated
from bayeslasso_zoo._sampling.nuts import Nuts
from bayeslasso_zoo._variates.noise import keys_from_seed

from ..support import LARGEST_Z
from . import test_contract as contract
from .cases import ALL

BY_NAME = {case.name: case for case in ALL}


def rows(names, routine):
    return [pytest.param(name, marks=[] if name in routine else pytest.mark.exhaustive) for name in names]


def traced_block(kernel, iterations=2):
    """Two problems of two chains each."""
    kernels, shared = lanes.stack([Accelerated(kernel.padded())] * 2)
    keys, plan = keys_from_seed(0, 4).reshape(2, 2), np.array([0, iterations, 0, 1])
    states, draw = jax.eval_shape(lambda kernels: blocks.start_many(kernels, keys, shared), kernels)
    width = sum(value.size for value in draw.values()) // keys.size

    def block(kernels, states, plan):
        return blocks.advance_many.__wrapped__(kernels, states, keys, plan, shared, width)

    return jax.jit(block).trace(kernels, states, plan)


@pytest.mark.parametrize("name", rows(BY_NAME, ["lasso", "horseshoe-wide"]))
def test_a_block_lowers_for_cuda_and_never_calls_python(name):
    case = BY_NAME[name]
    with float64():
        program = traced_block(case.problem().kernel(case.sampler)).lower(lowering_platforms=("cuda",))
    assert "stablehlo.while" in program.as_text()
    assert not re.search("callback|lapack|outfeed|infeed", program.as_text())


def loops(jaxpr):
    """Returns to the host and loop trips, if no rejection loop takes a trip and no rare branch runs."""
    total = Counter()
    for equation in jaxpr.eqns:
        name, inner = equation.primitive.name, inner_jaxprs(equation)
        if name == "scan":
            each = loops(inner[0]) + Counter(trips=equation.params["unroll"] < equation.params["length"])
            total += Counter({key: equation.params["length"] * count for key, count in each.items()})
        elif name == "while":
            origin = equation.source_info.traceback.frames
            assert any(frame.function_name == "first_accepted" for frame in origin), "a loop that is not rare"
            total["returns"] += 1
        elif name == "cond" and equation.params.get("branches_platforms"):
            total += loops(inner[-1])  # chosen when it is lowered
        elif name == "cond":
            total += loops(inner[0]) + Counter(returns=1)  # the branch for a false condition
        else:
            total = sum(map(loops, inner), total)
    return total


def one_iteration(family, prior, shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape) + 3 * rng.normal(size=(shape[0], 1))
    y = X[:, 0] + 3 * rng.normal(size=len(X))
    response = {"gaussian": y, "cox": np.column_stack([np.exp(y), np.ones(len(y))])}.get(family, y > 0)
    with float64():
        block = traced_block(build_problem(X, response, family=family, prior=prior).kernel("auto")).jaxpr
    (iterations,) = (equation for equation in block.eqns if equation.primitive.name == "while")
    return loops(iterations.params["body_jaxpr"]) + Counter(returns=1, trips=1)


@pytest.mark.parametrize(
    "shape",
    [(100, 10), (50, 200), pytest.param((3000, 30), marks=pytest.mark.exhaustive)],
    ids=["tall", "wide", "long"],
)
@pytest.mark.parametrize("prior", ["lasso", "horseshoe"])
@pytest.mark.parametrize("family", ["gaussian", "logit", "probit"])
def test_an_ordinary_iteration_has_few_loops(family, prior, shape):
    counts = one_iteration(family, prior, shape)
    assert counts["returns"] <= 8 and counts["trips"] <= 30, counts


def test_cox_leaves_its_fallback_out_of_an_ordinary_iteration():
    assert one_iteration("cox", "lasso", (500, 10))["trips"] < 50


def test_a_rejection_sampler_seldom_needs_its_loop(monkeypatch):
    """Without the loop, a variate that is still wanting stays NaN. At a tilt of 0 a sixth are refused."""
    case = replace(BY_NAME["logit-horseshoe"], shape=(500, 3))
    kernel = Accelerated(case.problem().kernel("auto").padded())
    monkeypatch.setattr(lax, "while_loop", lambda condition, body, start: start)

    def run(key):
        state, _ = blocks.start.__wrapped__(kernel, key)
        return blocks.advance.__wrapped__(kernel, state, key, np.array([0, 100, 0, 1]))[1]

    with float64():
        kernel = jax.device_put(kernel)
        assert np.isfinite(jax.jit(run)(np.uint64(0))).all()


ACCELERATED = [
    *("lasso", "lasso-wide", "horseshoe", "horseshoe-wide", "horseshoe-slab-wide", "horseshoe-correlated"),
    *("r2d2-wide", "adaptive-lasso-correlated", "logit-horseshoe", "logit-lasso-wide", "probit-lasso"),
    *("probit-horseshoe-wide", "logit-horseshoe-long", "cox-horseshoe-correlated", "beers", "beers-uniform"),
]


@pytest.mark.parametrize("name", rows(ACCELERATED, ["horseshoe-correlated"]))
def test_the_accelerators_moves_pass_the_joint_distribution_test(name):
    scores = replace(BY_NAME[name], accelerated=True).scores()
    assert scores.max() < LARGEST_Z, scores


@pytest.mark.parametrize("name", rows(ACCELERATED, []))
def test_the_accelerators_moves_agree_with_nuts(name, monkeypatch):
    """A scale that stayed still would differ from NUTS's draws of it."""
    monkeypatch.setattr(driver, "suited_to", lambda _, k: k if isinstance(k, Nuts) else Accelerated(k))
    contract.test_agrees_with_nuts(BY_NAME[name])
