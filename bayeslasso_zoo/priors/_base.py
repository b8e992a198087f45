"""The base class, under the name that users import."""

from .._core.prior import Prior

__all__ = ["Prior"]
