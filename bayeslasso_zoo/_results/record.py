"""The plain data of a fit, which its views, its cross-validation and its file all read."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._core.prior import Prior
from .._core.problem import Problem
from .._data.annex import annex_of
from .._data.matrix import row_chunks
from .._data.rows import Rows
from .._sampling.driver import Chains, Schedule, run_chains
from .._sampling.kernel import STAT, Draws, Kernel
from . import arviz_bridge
from .convergence import Verdict, judge, mostly_zero
from .extension import should_double
from .lost_rows import lost_lines
from .posterior import Posterior
from .tables import dimensions
from .validation import CrossValidation, leave_one_out

_LEADING = ("intercept", "beta", "sigma")
_SIMULATIONS = 200


@dataclass(frozen=True)
class Record:
    problem: Problem[Any]
    values: dict[str, np.ndarray]
    """Everything that the chains reported, as (chain, draw, ...)."""
    sampler: str
    schedule: Schedule

    def __post_init__(self) -> None:
        for array in self.values.values():
            array.flags.writeable = False

    @classmethod
    def sample(
        cls,
        problem: Problem[Any],
        sampler: str,
        schedule: Schedule,
        progress: bool | None,
        *,
        device: Any = None,
        local_scales: bool = True,
    ) -> Self:
        kernel, stages = problem.kernel_for(sampler, schedule), list[Self]()

        def runs_on(values: Chains, schedule: Schedule) -> bool:
            # Views, since a record freezes its arrays and a longer run writes to them again.
            stages[:] = [cls(problem, {name: v.view() for name, v in values.items()}, sampler, schedule)]
            return stages[0].runs_on(kernel)

        omit = (
            [] if local_scales else [name for name, axes in problem.prior.dims.items() if "penalized" in axes]
        )
        run_chains(kernel, schedule, progress, runs_on=runs_on, device=device, omit=omit)
        return stages[0]

    def runs_on(self, kernel: Kernel) -> bool:
        """Whether the chains that gave these draws should run twice as long."""
        steps = float(np.mean(self.stats.get("n_steps", self.stats.get("work", 1))))
        cells = math.prod(self.problem.design.X.shape)
        return self.schedule.extends and should_double(self._verdict, self.schedule, kernel, cells, steps)

    @cached_property
    def posterior(self) -> Posterior:
        names = [name for name in dict.fromkeys([*_LEADING, *self.values]) if name in self.values]
        draws = {name: self.values[name] for name in names if not name.startswith(STAT)}
        return Posterior(draws, self.problem.dims(), self.problem.coords())

    @property
    def stats(self) -> dict[str, np.ndarray]:
        return {name.removeprefix(STAT): v for name, v in self.values.items() if name.startswith(STAT)}

    @property
    def approximation(self) -> str | None:
        """How the draws differ from the posterior of the stated model, if they do."""
        causes = []
        if self.problem.family.approximate:
            causes.append("the likelihood is replaced by a normal about an estimate")
        if self.sampler == "svi":
            causes.append("the draws come from a variational normal, whose intervals are often too narrow")
        return "; ".join(causes) or None

    def heading(self) -> str:
        problem, (rows, columns) = self.problem, self.problem.design.X.shape
        family, prior = problem.family, f"prior {problem.prior.name}"
        model = f"{problem.title}\nfamily {family.describe()}, {prior}, {dimensions(rows, columns)}"
        lines = [
            model
            if family.has_rows
            else f"an estimate of {columns:,} coefficients with its covariance, {prior}",
            f"sampler {self.sampler}, {self._length()}",
            *annex_of(problem.design.encoder).describe(problem.rows),
            *lost_lines(problem.lost),
        ]
        return "\n".join([*lines, f"APPROXIMATE: {self.approximation}"] if self.approximation else lines)

    def _length(self) -> str:
        schedule = self.schedule
        extension = f", extended to {schedule.iterations:,} iterations a chain (thin={schedule.thin})"
        return f"{schedule.chains} x {schedule.draws:,} draws{extension if schedule.doublings else ''}"

    def main_names(self) -> list[str]:
        """Every parameter but the prior's per-term scales, and the effects of a formula's groups."""
        many = {*self.problem.prior.dims, *["group_effect"] * bool(self.problem.rows.groups)}
        return [name for name in self.posterior.draws if name not in many]

    def coefficient_labels(self) -> list[str]:
        return [label.removeprefix("beta[")[:-1] for label in self.posterior.labels("beta")]

    def settled_prior(self) -> Prior:
        return self.problem.bound_prior("auto").settled(self.posterior.joined(1))

    def sample_for_plots(self, most_rows: int) -> tuple[Draws, Rows]:
        rows = self.problem.rows_to_predict(None)
        return self.posterior.joined(_SIMULATIONS), rows.take(slice(None, None, -(-len(rows) // most_rows)))

    def log_likelihood(self, which: Any, draws: Draws | None = None) -> np.ndarray:
        """(sample, row) for some of the fitted rows, under these draws or another fit's."""
        draws = self.posterior.joined() if draws is None else draws
        family, rows = self.problem.family, self.problem.rows_to_predict(None)
        if family.independent_rows:
            return family.log_likelihood(draws, rows.take(which))
        parts = (
            {name: v[part] for name, v in draws.items()} for part in row_chunks(len(draws["beta"]), len(rows))
        )
        return np.concatenate([family.log_likelihood(some, rows)[:, which] for some in parts])

    def require_independent_rows(self) -> None:
        if not (family := self.problem.family).independent_rows:
            raise ValueError(f"the {family.name} likelihood is not a product over rows: use kfold()")

    def leave_one_out(self) -> CrossValidation:
        self.require_independent_rows()
        return leave_one_out(
            self.log_likelihood, self.posterior, self.problem.rows.labels, self.problem.rows.y
        )

    def convergence_problem(self) -> str | None:
        return self._verdict.message

    @cached_property
    def _verdict(self) -> Verdict:
        problem, beta = self.problem, self.posterior.draws["beta"]
        constant = ~np.isin(np.arange(beta.shape[2]), problem.design.active)
        exempt = constant.reshape(-1, *[1] * (beta.ndim - 3))
        fixed: dict[str, Any] = dict.fromkeys(problem.prior.fixed(), True)
        fixed |= {"beta": exempt, "r2": not len(problem.design.active)}
        if problem.prior.has_point_mass:
            fixed |= {n: fixed[n] | mostly_zero(self.values[n]) for n in ("beta", "r2") if n in self.values}
        obstacle = problem.family.obstacle(problem.design, problem.rows, self.posterior.joined())
        divergences = int(np.sum(self.stats.get("diverging", 0)))
        verdict = judge(self.posterior, fixed, divergences, self.schedule, obstacle)
        if self.sampler != "svi":
            return verdict
        if "R-hat" in (verdict.message or ""):
            return Verdict(
                "The variational fits from different starts disagree: raise warmup, which sets the number "
                "of optimisation steps, or use sampler='auto'."
            )
        return Verdict(verdict.message)  # its draws are independent already

    def as_observed(self, y: np.ndarray) -> np.ndarray:
        """Classes and counts as integers, by which ArviZ knows that they are discrete."""
        discrete = self.problem.family.latent_variance is not None and _whole(self.problem.rows.y)
        return y.astype(int) if discrete and _whole(y) else y

    def groups(self) -> dict[str, Any]:
        """As ArviZ holds it."""
        import xarray

        posterior, y = self.posterior, self.as_observed(self.problem.rows.y)
        lead = {"chain": np.arange(self.schedule.chains), "draw": np.arange(self.schedule.draws)}
        arrays = {
            name: xarray.DataArray(values, (axes := lead | posterior.axes(name)), list(axes))
            for name, values in posterior.draws.items()
        }
        marks: dict[str, Any] = {"approximate": self.approximation} if self.approximation else {}
        marks |= {"warmup": self.schedule.warmup, "thin": self.schedule.thin}
        groups = {"posterior": xarray.Dataset(arrays, attrs={"inference_library": "bayeslasso_zoo"} | marks)}
        if self.problem.family.has_rows:
            groups["observed_data"] = xarray.Dataset({"y": (arviz_bridge.ROW_DIMS[: y.ndim], y)})
        stats = {
            name: (list(lead), v.astype(bool) if name == "diverging" else v) for name, v in self.stats.items()
        }
        return groups | ({"sample_stats": xarray.Dataset(stats, lead)} if stats else {})


def _whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2**53).all() and (values == np.round(values)).all())
