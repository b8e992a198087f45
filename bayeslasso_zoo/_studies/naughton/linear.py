"""Section 2.4: how well each prior estimates dense and sparse coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import elicit
from ..._api.fit import fit
from ...priors import BEERS, R2D2, Horseshoe, Lasso, Prior
from ..designs import autoregressive, linear_sample
from ..study import Figure, Replicate, Setting, Study

REPLICATES = 200
ELICITING_DATA_SETS = 10_000
# The thesis also discards 10,000, which these samplers do not need.
DRAWS, WARMUP = 10_000, 1000


def elicited_beers(a: float, b: float, columns: int, signals: float, multiple: float = 1.0) -> BEERS:
    """With the thesis's rule for mu, or a multiple of it, where the library would learn mu."""
    nu, mu = elicit.sparsity(columns, signals)
    return BEERS(a, b, nu=nu, mu=multiple * mu)


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A linear model on AR(1) columns, whose coefficients are drawn anew for each data set."""

    rows: int
    columns: int
    correlation: float
    sigma: float
    signals: int
    """How many coefficients the informed BEERS prior expects to matter."""

    def coefficients(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """One row for each of `count` data sets."""
        raise NotImplementedError

    def score(self, estimate: np.ndarray, beta: np.ndarray) -> dict[str, float]:
        """The errors of an estimate, by the ending of their figures' names."""
        return {"SSE": float(np.sum((estimate - beta) ** 2))}

    @cached_property
    def covariance(self) -> np.ndarray:
        return autoregressive(self.columns, self.correlation)

    @cached_property
    def r2_shapes(self) -> tuple[float, float]:
        """The thesis's (a*, b*): the beta distribution with the moments of R^2 across data sets."""
        rng = np.random.default_rng(0)
        beta = self.coefficients(rng, ELICITING_DATA_SETS)
        # Equation 2.4 without drawing X: given beta, the centred sum of squares of X beta is chi-squared.
        spread = rng.chisquare(self.rows - 1, len(beta)) / self.rows
        explained = np.sum(beta @ self.covariance * beta, axis=1) * spread
        return elicit.beta_from_values(explained / (explained + self.sigma**2))

    def priors(self, X: np.ndarray) -> dict[str, Prior]:
        a, b = self.r2_shapes
        return {
            "BEERS(a*, b*)": elicited_beers(a, b, self.columns, self.signals),
            "R2-D2(a*, b*)": R2D2(a, b),
            "lasso(a*, b*)": Lasso(lam=elicit.lasso_lam(X, a=a, b=b)),
            "R2-D2(1, 1)": R2D2(),
            "horseshoe": Horseshoe(),
        }

    def beers_with_n_mu(self, a: float, b: float, signals: float) -> BEERS:
        """Appendix A.4 bounds its integral by both 1 / lambda and 1 / (n lambda); the second gives n mu."""
        return elicited_beers(a, b, self.columns, signals, self.rows)

    def __call__(self, replicate: Replicate) -> dict[str, float]:
        (beta,) = self.coefficients(replicate.rng, 1)
        X, y = linear_sample(replicate.rng, self.rows, self.covariance, beta, self.sigma)
        options = replicate.sampling(DRAWS, WARMUP)
        results: dict[str, float] = {}
        for method, prior in self.priors(X).items():
            estimate = fit(X, y, prior=prior, **options).coef.to_numpy()
            results |= {f"{method} {name}": error for name, error in self.score(estimate, beta).items()}
        return results


class Dense(Simulation):
    """Section 2.4.1: standard normal coefficients."""

    def coefficients(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.standard_normal((count, self.columns))

    def priors(self, X: np.ndarray) -> dict[str, Prior]:
        return super().priors(X) | {
            "BEERS(1, 1)": elicited_beers(1, 1, self.columns, self.signals),
            "BEERS(a*, b*, n mu)": self.beers_with_n_mu(*self.r2_shapes, self.signals),
            "BEERS(1, 1, n mu)": self.beers_with_n_mu(1, 1, self.signals),
            "BEERS(1, 1, learned mu)": BEERS(),
        }


class Sparse(Simulation):
    """Section 2.4.2: runs of five Uniform(0, 1) coefficients, after 10 zeros and 20 zeros apart."""

    def coefficients(self, rng: np.random.Generator, count: int) -> np.ndarray:
        run, place = np.divmod(np.arange(self.signals), 5)
        beta = np.zeros((count, self.columns))
        beta[:, 10 + 25 * run + place] = rng.uniform(size=(count, self.signals))
        return beta

    def score(self, estimate: np.ndarray, beta: np.ndarray) -> dict[str, float]:
        errors = 10 * (estimate - beta) ** 2
        return {
            "10 SSE": float(errors.sum()),
            "10 SSE of signals": float(errors[beta != 0].sum()),
            "10 SSE of zeros": float(errors[beta == 0].sum()),
        }

    def priors(self, X: np.ndarray) -> dict[str, Prior]:
        expected = {f"{percent}%": self.columns * percent / 100 for percent in (2, 10, 20)}
        if self.columns > self.rows:
            expected["n/p"] = self.rows
        shapes = {"1, 1": (1.0, 1.0), "p/n, 0.5": (self.columns / self.rows, 0.5)}
        beers = {
            f"BEERS({label}, {share})": elicited_beers(a, b, self.columns, signals)
            for label, (a, b) in shapes.items()
            for share, signals in expected.items()
        }
        beers["BEERS(1, 1, 10%, n mu)"] = self.beers_with_n_mu(1, 1, expected["10%"])
        return super().priors(X) | beers | {"lasso": Lasso(), "R2-D2(p/n, 0.5)": R2D2(*shapes["p/n, 0.5"])}


_SIGMAS = (1, 3, 5, 7)
_TABLE_2_1 = {
    "BEERS(a*, b*)": (8.7, 17.4, 22.4, 25.0),
    "BEERS(1, 1)": (8.3, 19.5, 28.0, 35.7),
    "R2-D2(a*, b*)": (13.9, 24.9, 28.6, 29.8),
    "R2-D2(1, 1)": (20.5, 24.2, 26.4, 27.8),
    "lasso(a*, b*)": (11.5, 17.0, 20.4, 22.9),
    "horseshoe": (11.6, 19.1, 23.6, 26.8),
    "BEERS(a*, b*, n mu)": (None,) * 4,
    "BEERS(1, 1, n mu)": (None,) * 4,
    "BEERS(1, 1, learned mu)": (None,) * 4,
}

# Each row below has a value for each (r, p, q): Table 2.2 and then Table 2.3.
_SPARSE_DESIGNS = [(r, p, q) for r in (0.5, 0.9) for p, q in ((50, 10), (100, 10), (500, 10), (500, 20))]
_TABLES_2_2_AND_2_3 = {
    "BEERS(a*, b*)": (6.7, 9.2, 11.1, 32.8, 19.3, 23.8, 24.4, 43.6),
    "R2-D2(a*, b*)": (5.9, 8.3, 19.0, 56.2, 11.3, 13.1, 22.1, 35.0),
    "lasso(a*, b*)": (6.0, 11.2, 26.7, 53.3, 10.1, 12.9, 22.9, 46.2),
    "lasso": (7.1, 18.3, 29.6, 58.8, 12.5, 16.3, 25.9, 52.9),
    "horseshoe": (6.4, 8.0, 13.5, 39.3, 18.6, 21.7, 34.3, 74.3),
    "BEERS(1, 1, 2%)": (6.0, 8.4, 11.6, 32.5, 18.2, 19.7, 28.0, 47.6),
    "BEERS(1, 1, 10%)": (5.7, 6.2, 9.8, 28.2, 15.6, 15.0, 22.6, 40.1),
    "BEERS(1, 1, 20%)": (5.6, 6.0, 9.2, 27.3, 14.2, 13.7, 18.1, 32.5),
    "BEERS(1, 1, n/p)": (None, 6.5, 9.6, 27.7, None, 10.5, 21.8, 38.1),
    "R2-D2(1, 1)": (6.3, 7.4, 13.5, 48.9, 18.6, 20.4, 25.7, 56.2),
    "BEERS(p/n, 0.5, 2%)": (6.0, 9.2, 11.8, 32.8, 18.6, 20.2, 30.2, 54.3),
    "BEERS(p/n, 0.5, 10%)": (5.7, 6.2, 9.9, 28.0, 15.7, 15.1, 24.3, 43.6),
    "BEERS(p/n, 0.5, 20%)": (5.5, 6.0, 9.3, 27.0, 14.3, 13.7, 19.4, 34.9),
    "BEERS(p/n, 0.5, n/p)": (None, 6.5, 9.7, 27.6, None, 10.6, 23.2, 41.6),
    "R2-D2(p/n, 0.5)": (6.4, 7.2, 11.3, 34.9, 18.9, 20.1, 24.4, 52.7),
}
_TABLE_2_4 = {
    "BEERS(1, 1, 10%) 10 SSE of signals": (5.4, 5.1, 7.0, 23.7, 14.8, 13.6, 18.5, 36.2),
    "BEERS(1, 1, 10%) 10 SSE of zeros": (0.4, 1.0, 2.8, 4.5, 0.8, 1.4, 4.1, 3.9),
    "R2-D2(1, 1) 10 SSE of signals": (5.9, 6.9, 13.2, 48.3, 17.8, 19.6, 25.2, 55.1),
    "R2-D2(1, 1) 10 SSE of zeros": (0.4, 0.5, 0.3, 0.6, 0.9, 0.8, 0.5, 1.1),
    "horseshoe 10 SSE of signals": (5.0, 6.1, 10.8, 34.1, 16.6, 20.2, 32.5, 69.8),
    "horseshoe 10 SSE of zeros": (1.4, 1.9, 2.7, 5.3, 1.9, 1.5, 1.8, 4.5),
}


def _dense_setting(column: int, sigma: int) -> Setting:
    simulation = Dense(rows=30, columns=30, correlation=0.5, sigma=sigma, signals=15)
    figures = [Figure(f"{method} SSE", row[column]) for method, row in _TABLE_2_1.items()]
    return Setting(f"sigma={sigma}", simulation, figures, REPLICATES, quick=column == 0)


def _sparse_setting(column: int, r: float, p: int, q: int) -> Setting:
    simulation = Sparse(rows=60, columns=p, correlation=r, sigma=1, signals=q)
    table = {f"{method} 10 SSE": row for method, row in _TABLES_2_2_AND_2_3.items()} | _TABLE_2_4
    figures = [Figure(name, row[column]) for name, row in table.items() if row[column] is not None]
    figures.append(Figure("BEERS(1, 1, 10%, n mu) 10 SSE", None))
    return Setting(f"r={r}, p={p}, q={q}", simulation, figures, REPLICATES, quick=column == 0)


STUDIES = [
    Study(
        "naughton-table-2-1",
        "Naughton (2018), Table 2.1",
        [_dense_setting(column, sigma) for column, sigma in enumerate(_SIGMAS)],
    ),
    Study(
        "naughton-tables-2-2-to-2-4",
        "Naughton (2018), Tables 2.2 to 2.4",
        [_sparse_setting(column, *design) for column, design in enumerate(_SPARSE_DESIGNS)],
    ),
]
