"""Gao (2018), section 4.1: the probit lasso on correlated covariates that nearly separate the classes."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from .._api.fit import fit
from .._results.fit import Fit
from ..priors import Lasso
from .r_stream import RStream
from .study import Figure, Replicate, Setting, Study

ROWS = 1024
BETA = np.array([4.0, -4, 5, 7, -6] + [0] * 10)

# The thesis's flat prior on lambda squared gives no posterior. This one is flat wherever the data put lambda.
_NEARLY_FLAT = Lasso(lam2_prior=(1, 1e-6))
_EM = Lasso(lam="em")

_STATISTICS = ("mean", "sd", "2.5%", "97.5%", "tau2")
_TABLE_2 = {"lam mean": 0.6787, "lam sd": 0.1952, "lam Q1": 0.5401, "lam median": 0.6623, "lam Q3": 0.7921}
_TABLE_3 = (
    (3.7035, 0.8325, 2.1188, 5.2545, 10.50),
    (-3.8061, 0.8095, -5.3352, -2.2797, 11.25),
    (5.0722, 1.0386, 3.1024, 7.0238, 13.10),
    (5.8721, 1.7886, 2.5043, 9.2839, 14.46),
    (-5.8790, 1.2655, -8.2550, -3.5115, 14.11),
    (-0.1001, 0.2698, -0.6623, 0.4210, 3.93),
    (-0.7518, 1.2195, -3.7927, 1.1280, 5.42),
    (1.1584, 1.2727, -0.8094, 4.2870, 5.82),
    (-0.0454, 0.5098, -1.1142, 0.9897, 4.36),
    (-0.2427, 0.4809, -1.2415, 0.7298, 4.13),
    (0.1223, 0.2381, -0.3398, 0.5933, 3.82),
    (0.0983, 0.2012, -0.2875, 0.5162, 3.46),
    (0.0297, 0.1029, -0.1714, 0.2339, 3.67),
    (-0.0714, 0.2485, -0.5534, 0.3998, 3.91),
    (-0.0336, 0.2270, -0.5060, 0.3935, 4.04),
)
_TABLE_4 = {"lam mean": 0.5580}
_TABLE_5 = (
    (3.5771, 0.6616, 2.4011, 4.8946, 10.33),
    (-3.6826, 0.6325, -4.9252, -2.5460, 10.47),
    (4.9124, 0.8097, 3.5103, 6.5340, 12.54),
    (5.6344, 1.5386, 2.4827, 8.7454, 14.61),
    (-5.6971, 1.0071, -7.7677, -3.9931, 14.60),
    (-0.0862, 0.2560, -0.5988, 0.4163, 3.76),
    (-0.7867, 1.1927, -3.6387, 1.1440, 5.33),
    (1.1897, 1.2264, -0.7098, 4.1629, 6.09),
    (-0.0664, 0.5069, -1.0596, 1.0518, 4.12),
    (-0.2191, 0.4795, -1.2069, 0.6961, 4.17),
    (0.1175, 0.1571, -0.1817, 0.4352, 3.95),
    (0.0807, 0.1444, -0.2068, 0.3494, 3.70),
    (0.0368, 0.1015, -0.1680, 0.2418, 3.67),
    (-0.0677, 0.2441, -0.5897, 0.3984, 3.82),
    (-0.0352, 0.2284, -0.5080, 0.4242, 3.79),
)
_TABLE_6 = (
    (3.3280, 0.1454),
    (-3.5586, 0.1587),
    (4.9078, 0.2799),
    (6.1036, 0.3955),
    (-5.9367, 0.3948),
    (0.2640, 0.0013),
    (-1.1170, 0.0226),
    (0.6573, 0.0087),
    (-0.1042, 0.0017),
    (0.3831, 0.0048),
    (0.0585, 0.0005),
    (0.0874, 0.0001),
    (-0.1480, 0.0005),
    (0.0916, 0.0002),
    (-0.2683, 0.0007),
)


def simulate(rng: Any) -> tuple[np.ndarray, np.ndarray]:
    """The data of appendix B, drawn in its order. Its x8 is x4 + x7 + 1, where the text has x4 + x7."""
    x: dict[int, np.ndarray] = {}

    def chain_of_normals(first: int, mean: float, deviations: tuple[float, ...]) -> None:
        for j, deviation in enumerate(deviations, first):
            x[j] = rng.normal(mean if j == first else x[j - 1], deviation, ROWS)

    def above(low: Any, width: float) -> np.ndarray:
        return rng.uniform(low, low + width, ROWS)

    chain_of_normals(1, 3, (1, 1, 2))
    x[4] = above(5, 5)
    x[5] = above(x[4], 3)
    chain_of_normals(6, 3.5, (1, 1))
    x[8] = x[4] + x[7] + 1
    x[9] = above(x[8], 3)
    x[10] = above(x[9], 1)
    chain_of_normals(11, 5, (1, 1, 2))
    x[14] = above(5, 5)
    x[15] = above(x[14], 3)
    X = np.column_stack(list(x.values()))
    return X, rng.binomial(1, ndtr(X @ BETA))


@cache
def thesis_data() -> tuple[np.ndarray, np.ndarray]:
    """The very data set of tables 2 to 5, which the appendix draws in R from the seed 100."""
    return simulate(RStream(100))


def _fit(data: tuple[np.ndarray, np.ndarray], prior: Lasso, **options: Any) -> Fit:
    return fit(*data, family="probit", prior=prior, intercept=False, standardize=False, **options)


def _by_coefficient(statistics: tuple[str, ...], rows: Any) -> dict[str, float]:
    return {
        f"beta{j} {statistic}": float(value)
        for j, row in enumerate(rows, 1)
        for statistic, value in zip(statistics, row, strict=True)
    }


def describe(beta: np.ndarray, lam: np.ndarray) -> dict[str, float]:
    """The figures of tables 2 to 5, from draws of beta (draw, term) and of lambda."""
    tau2 = np.abs(beta) / lam[:, None] + 1 / lam[:, None] ** 2  # its mean given beta and lambda
    columns = [beta.mean(0), beta.std(0, ddof=1), *np.quantile(beta, [0.025, 0.975], axis=0), tau2.mean(0)]
    of_lam = [lam.mean(), lam.std(ddof=1), *np.quantile(lam, [0.25, 0.5, 0.75])]
    return dict(zip(_TABLE_2, of_lam, strict=True)) | _by_coefficient(_STATISTICS, np.transpose(columns))


def _posterior(
    replicate: Replicate, prior: Lasso, draws: int, warmup: int, **options: Any
) -> dict[str, float]:
    if replicate.quick:
        options["thin"] = 1
    result = _fit(thesis_data(), prior, **replicate.sampling(draws, warmup), **options)
    return describe(result.draws("beta")[0], result.draws("lam")[0])


def _consistency(replicate: Replicate) -> dict[str, float]:
    """Table 6 repeats the sampler on one unseeded data set. Here each data set is new, and run twice."""
    data = simulate(replicate.rng)
    runs = [replicate.sampling(1000, 1000) | {"seed": replicate.seed + offset} for offset in (0, 1)]
    means = np.array([_fit(data, _EM, **options).coef for options in runs])
    return _by_coefficient(
        ("mean", "variance between runs"), np.transpose([means.mean(0), means.var(0, ddof=1)])
    )


def _figures(published: dict[str, float]) -> list[Figure]:
    return [Figure(name, value) for name, value in published.items()]


_FULL_BAYES = _figures(_TABLE_2 | _by_coefficient(_STATISTICS, _TABLE_3))

STUDIES = [
    Study(
        "gao-simulation",
        "Gao (2018), tables 2 to 6",
        [
            Setting(
                "full Bayes",
                partial(_posterior, prior=_NEARLY_FLAT, draws=4000, warmup=1000),
                _FULL_BAYES,
                10,
            ),
            Setting(
                "full Bayes, Albert-Chib",
                partial(
                    _posterior, prior=_NEARLY_FLAT, draws=1000, warmup=20_000, thin=250, sampler="albert-chib"
                ),
                _FULL_BAYES,
                replicates=5,
                quick=False,
            ),
            Setting(
                "EM",
                partial(_posterior, prior=_EM, draws=4000, warmup=1000),
                _figures(_TABLE_4 | _by_coefficient(_STATISTICS, _TABLE_5)),
                replicates=10,
            ),
            Setting(
                "consistency",
                _consistency,
                _figures(_by_coefficient(("mean", "variance between runs"), _TABLE_6)),
                30,
            ),
        ],
    )
]
