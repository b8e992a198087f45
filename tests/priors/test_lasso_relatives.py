"""The elastic net, graph Laplacian and adaptive, group and fused lassos, beyond the contract."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from numpyro.infer.util import log_density
from scipy import integrate, special, stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._data.layout import Layout
from bayeslasso_zoo._fusion import without_hints
from bayeslasso_zoo._results.diagnostics import mean_and_error
from bayeslasso_zoo._variates.noise import Noise, keys_from_seed
from bayeslasso_zoo.priors import AdaptiveLasso, ElasticNet, FusedLasso, GraphLaplacian, GroupLasso
from bayeslasso_zoo.priors._elastic_net import _depth, _excess, _hazard

from ..support import LARGEST_Z, assert_follows, no_compilation, short_fit


def arrays(shape=(40, 3)):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    return X, 1 + 2 * X[:, 0] + rng.normal(size=len(X))


def bound(prior, columns):
    return build_problem(*arrays((40, columns)), prior=prior).bound_prior("auto")


def log_prior(prior, **sites):
    """beta / sigma and the log density of a prior's NumPyro sites."""
    with jax.enable_x64(True):
        model = numpyro.handlers.substitute(lambda: prior.sites(jnp.ones(())), sites)
        return np.asarray(model()[0]), float(log_density(model, (), {}, {})[0])


def test_the_elastic_net_density_is_normalised():
    prior = bound(ElasticNet(l1=1.3, l2=0.6), 1)
    (u,), value = log_prior(prior, unit_beta=np.array([0.8]))
    total = 2 * integrate.quad(lambda u: np.exp(-1.3 * u - 0.3 * u**2), 0, np.inf)[0]
    assert np.exp(value) * 0.8 / u == pytest.approx(np.exp(-1.3 * u - 0.3 * u**2) / total)


def test_the_hazard_has_no_gap():
    x = np.concatenate([np.linspace(0, 45, 4501), [1e3, 1e8, 1e150]])
    with jax.enable_x64(True):
        np.testing.assert_allclose(_hazard(x), np.sqrt(2 / np.pi) / special.erfcx(x / np.sqrt(2)), rtol=1e-12)


def test_elastic_net_depths_invert_at_extreme_penalties():
    depth, l1 = np.meshgrid(np.geomspace(1e-6, 1e6, 60), np.geomspace(1e-8, 1e8, 65))
    with jax.enable_x64(True):
        np.testing.assert_allclose(_depth(_excess(depth, l1, 1.0), l1, 1.0), depth, rtol=1e-9, atol=1e-12)


def test_a_and_b_given_is_the_papers_normal_mixture():
    """Equations (2) and (3), integrated over Lambda numerically."""
    a, b, r = 0.7, 1.4, 2.5

    def mixture(gap, penalty):
        return integrate.quad(
            lambda w: w**-1.5 * np.exp(-(penalty**2) / w / 2 - r * w * gap**2 / 2), 0, np.inf
        )[0]

    gaps = []
    for unit in ([0.3, -1.1], [1.5, 0.9]):
        u, value = log_prior(bound(GraphLaplacian(a, b, r), 2), unit_beta=np.array(unit))
        edge = mixture(u[0] + u[1], b) + mixture(u[0] - u[1], b)
        gaps.append(value + r * u @ u / 2 - np.log(mixture(u[0], a) * mixture(u[1], a) * edge))
    assert gaps[0] == pytest.approx(gaps[1])


def test_a_and_b_learned_is_the_papers_equation_4():
    gaps = []
    for a, b, r, unit in [(0.7, 1.4, 2.5, [0.3, -1.1]), (2.0, 0.2, 0.4, [1.5, 0.9])]:
        u, value = log_prior(bound(GraphLaplacian(), 2), unit_beta=np.array(unit), a=a, b=b, r=r)
        terms = [-r / 2 * (u @ u + a * np.abs(u).sum() + b * abs(u[0] + c * u[1])) for c in (1, -1)]
        gaps.append(value - special.logsumexp(terms) + 0.01 * (a + b + r))
    assert gaps[0] == pytest.approx(gaps[1])


def test_the_fused_lasso_density():
    prior = bound(FusedLasso(fusion=3, lam=2), 4)
    u, value = log_prior(prior, unit_beta=np.array([0.3, -1.1, 0.5, 2.0]))
    expected = -2 * (np.abs(u).sum() + 3 * np.abs(np.diff(u)).sum())
    assert value - log_prior(prior, unit_beta=np.zeros(4))[1] == pytest.approx(expected)


@pytest.mark.parametrize(("weighted", "rate"), [(True, 2 * np.sqrt(3)), (False, 2)])
@pytest.mark.exhaustive
def test_a_groups_length_is_gamma(weighted, rate):
    prior = bound(GroupLasso([["x0", "x1", "x3"]], lam=2, weighted=weighted), 4)
    draw = jax.vmap(lambda key: numpyro.handlers.seed(jax.tree.map(jnp.asarray, prior).sites, key)(1.0)[0])
    beta = np.asarray(jax.jit(draw)(jax.random.split(jax.random.key(0), 20_000)))
    assert_follows(np.linalg.norm(beta[:, [0, 1, 3]], axis=1), stats.gamma(3, scale=1 / rate).cdf)
    assert_follows(beta[:, 2], stats.laplace(scale=1 / 2).cdf)


def test_many_groups_are_summed_like_few():
    prior, values = bound(GroupLasso(np.arange(60).reshape(30, 2)), 60), np.arange(60.0)
    np.testing.assert_allclose(prior._lengths(values), np.hypot(values[::2], values[1::2]), rtol=1e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("prior", [GroupLasso([range(4, 8)], lam="em"), FusedLasso(lam="em")])
def test_em_is_a_fixed_point(diabetes, prior):
    fit = blz.fit("y ~ .", diabetes, prior=prior, warmup=50_000)
    u = fit.draws("beta") * diabetes.drop(columns="y").std().to_numpy() / fit.draws("sigma")[..., None]
    if prior.name == "fused-lasso":
        norm = np.abs(u).sum(axis=2) + np.abs(np.diff(u)).sum(axis=2)
    else:
        norm = np.abs(np.delete(u, range(4, 8), 2)).sum(axis=2) + 2 * np.linalg.norm(u[..., 4:8], axis=2)
    mean, error = mean_and_error(norm * fit.draws("lam") / 10)
    assert abs(mean - 1) < LARGEST_Z * error


@pytest.fixture
def layout():
    """Penalised: a, g[T.q], g[T.r], b, d. The column k is constant and c is unpenalised."""
    X, y = arrays((42, 4))
    table = pd.DataFrame(X, columns=list("abcd")).assign(y=y, k=1.0, g=list("pqr") * 14)
    with pytest.warns(blz.DataWarning):
        return build_problem("y ~ k + a + g + c + b + d", table, unpenalized="c").layout


def edges_of(prior, layout):
    graph = prior.bind(layout, "auto")._graph
    return {(layout.names[i], layout.names[j]) for i, j in zip(graph.first, graph.second, strict=True)}


def groups_of(prior, layout):
    group = prior.bind(layout, "auto")._group
    return sorted([layout.names[j] for j in np.flatnonzero(group == k)] for k in range(group.max() + 1))


def test_groups_stay_aligned(layout):
    dummies = ["g[T.q]", "g[T.r]"]
    assert groups_of(GroupLasso(), layout) == [["a"], ["b"], ["d"], dummies]
    for groups in ([["k", "a", "c", "d"]], {"one": ["d", 1], "none left": ["k", "c"], "factor": "g"}):
        assert groups_of(GroupLasso(groups), layout) == [["a", "d"], ["b"], dummies]
    assert groups_of(GroupLasso([["g[T.r]", "b"]]), layout) == [["a"], ["d"], ["g[T.q]"], ["g[T.r]", "b"]]


@pytest.mark.parametrize("prior", [GraphLaplacian, FusedLasso])
def test_edges_stay_aligned(layout, prior):
    edges = [("k", "a"), ("d", "a"), ("a", "d"), ("c", "b"), ("g", "b"), ("g", "g")]
    expected = {("a", "d"), ("g[T.q]", "b"), ("g[T.r]", "b"), ("g[T.q]", "g[T.r]")}
    for form in (edges, iter(edges), np.array(edges), pd.DataFrame(edges).assign(weight=1.0)):
        assert edges_of(prior(edges=form), layout) == expected
    assert edges_of(prior(edges=[]), layout) == set()


def test_default_edges(layout):
    assert edges_of(FusedLasso(), layout) == set(itertools.pairwise(layout.names))
    assert edges_of(GraphLaplacian(), layout) == set(itertools.combinations(layout.names, 2))


def test_groups_span_outcomes_and_edges_stay_within_one(layout):
    layout = Layout(layout.design, "several", 1.0, ("u", "v"))
    assert ["a, u", "a, v", "d, u", "d, v"] in groups_of(GroupLasso([["a", "d"]]), layout)
    assert edges_of(FusedLasso([("d", "a")]), layout) == {("a, u", "d, u"), ("a, v", "d, v")}
    assert len(edges_of(GraphLaplacian(), layout)) == 2 * 10


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GroupLasso([["age", "bmx"]]), "groups names 'bmx', which is not a term.*'bmi'"),
        (lambda: GroupLasso([["age", "bmi"], ["bmi"]]), "'bmi' is in two"),
        (lambda: GroupLasso(["age", "bmi"]), "groups must be lists of terms"),
        (lambda: GroupLasso([[0.5]]), "0.5 is not a term's name"),
        (lambda: GroupLasso(lam=0), "lam must be a positive"),
        (lambda: FusedLasso([("age", 10)]), "edges names 10, which is not a term"),
        (lambda: FusedLasso(fusion=-1), "fusion must be a positive"),
        (lambda: GraphLaplacian(edges=[("age", "y")]), "edges names 'y', which is not a term"),
        (lambda: GraphLaplacian(edges=[("age", "age")]), "joins 'age' to itself"),
        (lambda: GraphLaplacian(edges=("age", "bmi")), "edges must be pairs"),
        (lambda: GraphLaplacian(edges=np.eye(10, dtype=int)), "edges must be pairs"),
        (lambda: GraphLaplacian(edges=pd.DataFrame(np.eye(10, dtype=int))), "not an adjacency matrix"),
        (lambda: GraphLaplacian(a=0, b=1), "a must be a positive"),
        (lambda: GraphLaplacian(a=1), "both a and b, or neither"),
        (lambda: ElasticNet(l2=np.nan), "l2 must be a positive"),
        (lambda: ElasticNet(l1=1, l1_prior=(2, 2)), "only one of l1 and l1_prior"),
        (lambda: AdaptiveLasso(shape=0), "shape must be a positive"),
    ],
)
def test_refusals(diabetes, make, message):
    with pytest.raises(ValueError, match=message):
        blz.fit("y ~ .", diabetes, prior=make())


@pytest.mark.parametrize("prior", ["graph-laplacian", "fused-lasso"])
def test_a_precision_too_large_for_memory_is_refused(prior):
    with pytest.raises(ValueError, match=r"GB of memory.*fewer terms"):
        blz.fit(*arrays((3, 150_000)), prior=prior)


@pytest.mark.portable
def test_other_edges_and_parameters_do_not_compile():
    X, y = arrays()
    short_fit(X, y, prior=GraphLaplacian(1, 1, edges=[("x0", "x1")]))
    with no_compilation():
        fit = short_fit(X, y, prior=GraphLaplacian(2, 3, edges=[("x2", "x1")]))
    assert fit.graph()[["first", "second"]].to_numpy().tolist() == [["x1", "x2"]]


def test_the_graph_finds_equal_and_opposite_pairs():
    X, y = arrays((200, 3))
    table = pd.DataFrame(X * [1, 100, 1], columns=list("abc")).assign(k=1, y=y + 2 * X[:, 1] - 2 * X[:, 2])
    with pytest.warns(blz.DataWarning):
        fit = blz.fit("y ~ k + a + b + c", table, prior=GraphLaplacian(a=1, b=2, r=1))
    graph = fit.graph()
    assert list(graph.columns) == ["first", "second", "weight", "p_positive", "correlation"]
    assert graph.weight.abs().is_monotonic_decreasing
    graph = graph.set_index(["first", "second"]).sort_index()
    assert np.sign(graph.weight).tolist() == [1, -1, -1]
    np.testing.assert_allclose(graph.p_positive, [1, 0, 0], atol=0.01)
    correlation = np.corrcoef(fit.draws("beta").reshape(-1, 4)[:, 1:].T)
    np.testing.assert_allclose(graph.correlation, correlation[np.triu_indices(3, 1)])


def test_sign_probabilities_match_the_samplers_own_signs():
    """The table is computed from beta; the chain draws each sign."""
    X, y = arrays()
    fit = blz.fit(X, y + 2 * X[:, 1], prior=GraphLaplacian(b_prior=(2, 0.1)))
    prior, draws = fit._problem.bound_prior("auto"), fit._posterior.joined()

    def edge(draw, key):
        beta = draw["beta"] * X.std(axis=0, ddof=1)
        return prior.update(draw, beta, draw["sigma"], Noise(key))["precision"][0, 1]

    with jax.enable_x64(True):
        entries = np.asarray(jax.jit(without_hints(jax.vmap(edge)))(draws, keys_from_seed(0, 4000)))
    row = fit.graph().set_index(["first", "second"]).loc["x0", "x1"]
    assert row.p_positive > 0.6
    assert np.mean(entries < 0) == pytest.approx(row.p_positive, abs=LARGEST_Z * 0.5 / np.sqrt(4000))


def test_graph_needs_its_prior_and_may_be_empty():
    X, y = arrays()
    with pytest.raises(ValueError, match="needs prior='graph-laplacian', and this fit has 'fused-lasso'"):
        short_fit(X, y, prior="fused-lasso").graph()
    assert short_fit(X, y, prior="graph-laplacian", unpenalized=range(3)).graph().shape == (0, 5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("shape", [(40, 1), (12, 14)])
@pytest.mark.parametrize(
    "prior",
    [
        GraphLaplacian(1, 2, 1),
        GraphLaplacian(1, 2, edges=[]),
        FusedLasso([], lam=1),
        ElasticNet(l2=1),
        ElasticNet(1, 1),
        GroupLasso(lam=1, weighted=False),
    ],
    ids=str,
)
def test_fixed_parameters_and_empty_graphs(prior, shape):
    """Each leaves inputs of the compiled step unused."""
    fit = short_fit(*arrays(shape), prior=prior)
    assert fit.coef["x0"] > 0
    assert all((fit.draws(name) == getattr(prior, name)).all() for name in prior.fixed())
