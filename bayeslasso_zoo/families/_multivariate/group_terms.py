"""A formula's group terms on every clique, independently of the other cliques (Dai 2012, equation 3.4)."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import block_diag

from ..._lazy import numpyro
from ..._sampling.kernel import Values
from ..._terms.group_covariance import precision_of
from ..._terms.groups import ByTerm, GroupEffects, GroupState
from ..._variates.noise import Noise
from .chain import Unpenalized
from .gradient import CliqueLikelihood

_CLIQUES_MOVED = 3


@dataclass(frozen=True)
class WithGroupTerms(Unpenalized):
    """The terms share one grouping. The effects are (group, component, clique), and their spread is each
    term's factors, (clique, component, component)."""

    terms: GroupEffects

    @property
    def effects(self) -> int:
        return self.terms.size * self.cliques

    def _by_clique(self, free: Array, roots: ByTerm) -> GroupState:
        effects = jnp.moveaxis(free[: self.effects].reshape(self.groups, -1, self.cliques), 2, 0)
        edges = np.cumsum([block.width for block in self.terms.blocks])[:-1]
        return GroupState(tuple(jnp.split(effects, edges, axis=2)), roots)

    def _flat(self, state: GroupState) -> Array:
        return jnp.moveaxis(jnp.concatenate(state.effects, axis=2), 0, 2).ravel()

    def start_spread(self, noise: Noise) -> Any:
        sizes = [(self.cliques, block.width, 1) for block in self.terms.blocks]
        return tuple(0.3 * jnp.exp(noise.normal(size) / 2) * jnp.eye(size[1]) for size in sizes)

    def effect_prior(self, likelihood: CliqueLikelihood, spread: Any) -> tuple[CliqueLikelihood, Array]:
        each = jax.vmap(lambda roots: block_diag(*map(precision_of, roots)))(spread)
        precision = jnp.einsum("kab,kl->akbl", each, jnp.eye(self.cliques))
        side = self.effects // self.groups
        return likelihood.evolve(effect_precision=precision.reshape(side, side)), jnp.zeros(self.effects)

    def effect_sites(self) -> tuple[Array, Any]:
        states = [numpyro.handlers.scope(self.terms.sites, f"clique_{k}")(1.0) for k in range(self.cliques)]
        state = jax.tree.map(lambda *parts: jnp.stack(parts), *states)
        return self._flat(state), state.roots

    def of_rows(self, free: Array, codes: Any) -> Array:
        return jax.vmap(self.terms.predictor, out_axes=1)(self._by_clique(free, ()).effects)

    def report_effects(self, free: Array, spread: Any) -> Values:
        return jax.vmap(lambda state: self.terms.report(state, 1.0), out_axes=1)(
            self._by_clique(free, spread)
        )

    def move_spread(
        self, likelihood: CliqueLikelihood, free: Array, spread: Any, natural: Array, noise: Noise
    ) -> tuple[Array, Any, Array]:
        """A few cliques at a time, since each costs several passes over the patterns."""
        first, rounds = (self.cliques * noise.uniform()).astype(int), noise.rounds()

        def move(index: Array, carry: tuple[GroupState, Array]) -> tuple[GroupState, Array]:
            (state, natural), k = carry, (first + index) % self.cliques
            own = jax.tree.map(lambda part: part[k], state)
            rest = natural[k] - self.terms.predictor(own.effects)
            own = self.terms.move_covariances(
                own,
                lambda part: likelihood.of_natural(natural.at[k].set(rest + part)),
                jnp.ones(()),
                rounds(index),
            )
            state = jax.tree.map(lambda whole, part: whole.at[k].set(part), state, own)
            return state, natural.at[k].set(rest + self.terms.predictor(own.effects))

        start = self._by_clique(free, spread), natural
        state, natural = lax.fori_loop(0, min(self.cliques, _CLIQUES_MOVED), move, start)
        return jnp.concatenate([self._flat(state), free[self.effects :]]), state.roots, natural
