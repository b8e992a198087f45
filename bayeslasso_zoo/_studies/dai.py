"""Dai (2012), Multivariate Bernoulli Distribution Models, 2.5: how each criterion tunes the lasso."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._api.path import path
from ..families import MultivariateBernoulli
from ..families._multivariate.cliques import Cliques
from .study import Figure, Replicate, Setting, Study

ROWS, REPLICATES = 500, 100
# Common penalties to try. The search for one per clique starts from the best, and quick mode stops there.
_STARTS = 30
TERMS = ["x1", "x2", "x3", "x4", "x5"]
# The thesis tunes by the randomised forms wherever it says GACV or BGACV (2.4).
CRITERIA = {"AIC": "aic", "BIC": "bic", "GACV": "randomized-gacv", "BGACV": "randomized-bgacv"}


@dataclass(frozen=True)
class Graph:
    """A true model. Its outcomes are y1, y2 and so on, and only they have intercepts."""

    intercepts: tuple[float, ...]
    effects: Mapping[str, tuple[str, float]]
    """The one term that acts on a clique, and its slope."""
    order: int
    """The largest cliques that the fit considers."""

    @property
    def outcomes(self) -> list[str]:
        return [f"y{k + 1}" for k in range(len(self.intercepts))]

    @property
    def cliques(self) -> Cliques:
        return Cliques(len(self.intercepts), self.order)

    @property
    def slopes(self) -> pd.DataFrame:
        """Terms by cliques, like a fit's `coef`."""
        slopes = pd.DataFrame(0.0, TERMS, self.cliques.names(self.outcomes))
        for clique, (term, slope) in self.effects.items():
            slopes.loc[term, clique] = slope
        return slopes

    def simulate(self, rows: int, rng: np.random.Generator) -> pd.DataFrame:
        X = rng.standard_normal((rows, len(TERMS)))
        natural = X @ self.slopes.to_numpy()
        natural[:, : len(self.intercepts)] += self.intercepts
        y = self.cliques.simulate(natural.T, rng)
        return pd.DataFrame(y, columns=self.outcomes).join(pd.DataFrame(X, columns=TERMS))

    def count(self, coef: pd.DataFrame) -> dict[str, int]:
        """The coefficients selected, and the true ones among them.

        The tables include the outcomes' intercepts. Those of larger cliques are left out here: `path`
        never penalises them, so they cannot be zero as they are in the thesis's fits.
        """
        selected, nodes = coef != 0, len(self.intercepts)
        true = selected & (self.slopes != 0)
        return {"selected": nodes + int(selected.sum(axis=None)), "true": nodes + int(true.sum(axis=None))}

    def run(self, replicate: Replicate) -> dict[str, float]:
        data = self.simulate(ROWS, replicate.rng)
        results: dict[str, float] = {}
        for label, criterion in CRITERIA.items():
            tuned = path(
                " + ".join(self.outcomes) + " ~ .",
                data,
                family=MultivariateBernoulli(order=self.order),
                criterion=criterion,
                count=_STARTS,
                per_clique=not replicate.quick,
                standardize=False,
                seed=replicate.seed,
            )
            results |= {f"{label} {name}": float(count) for name, count in self.count(tuned.coef).items()}
        return results


_TWO_NODES = {"y1": ("x1", 2.0), "y2": ("x2", -2.0)}
_THREE_NODES = _TWO_NODES | {"y3": ("x3", 2.0)}

GRAPHS = {
    1: Graph((0.5, 0.5), _TWO_NODES | {"y1:y2": ("x5", 1.5)}, order=2),
    2: Graph((0.5, 0.5, 0.5), _THREE_NODES | {"y1:y2": ("x4", 1.5), "y2:y3": ("x5", -1.5)}, order=3),
    # The slope is the equation's; Figure 2.2 has 1.5.
    3: Graph((0.5, 0.5, 0.5), _THREE_NODES | {"y1:y2:y3": ("x5", 2.0)}, order=3),
    # The equations put x4 on y3:y4 and the text on y3:y5. The order of the fit is not stated.
    4: Graph(
        (0.5, 0.5, -0.5, -0.5, 0.5),
        {
            "y1:y2": ("x1", -3.0),
            "y1:y4": ("x3", 2.0),
            "y2:y4": ("x2", 3.0),
            "y3:y4": ("x4", -2.0),
            "y1:y2:y3": ("x5", 2.0),
        },
        order=3,
    ),
}

# Tables 2.1 to 2.4: the mean number selected, and of true ones among them.
_PUBLISHED = {
    1: {"AIC": (10.04, 4.77), "BIC": (5.89, 4.76), "GACV": (5.08, 4.99), "BGACV": (5.16, 4.97)},
    2: {"AIC": (11.56, 7.40), "BIC": (8.13, 7.35), "GACV": (8.22, 7.76), "BGACV": (7.79, 7.68)},
    3: {"AIC": (11.82, 6.51), "BIC": (7.18, 6.35), "GACV": (7.08, 6.82), "BGACV": (6.93, 6.68)},
    4: {"AIC": (14.28, 9.87), "BIC": (11.34, 10.0), "GACV": (12.44, 9.98), "BGACV": (12.06, 9.87)},
}


def _setting(number: int) -> Setting:
    figures = [
        Figure(f"{label} {name}", published)
        for label, row in _PUBLISHED[number].items()
        for name, published in zip(("selected", "true"), row, strict=True)
    ]
    return Setting(f"simulation {number}", GRAPHS[number].run, figures, REPLICATES)


STUDIES = [Study("dai-simulations", "Dai (2012), Tables 2.1 to 2.4", [_setting(number) for number in GRAPHS])]
