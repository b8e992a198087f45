"""Compile runs of small steps as native routines, on JAX 0.10.

XLA's CPU runtime dispatches each operation of a loop body separately, which costs more than a small
step's arithmetic. Later versions find such loops themselves, and there all of this does nothing.
"""

from .cutting import in_routines
from .hints import fused, without_hints
from .inspection import calls_lapack

__all__ = ["calls_lapack", "fused", "in_routines", "without_hints"]
