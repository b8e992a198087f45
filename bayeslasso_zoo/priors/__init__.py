"""Priors on the coefficients. A class sets the parameters that its string name leaves at defaults."""

import lazy_loader as _lazy_loader

# `__init__.pyi` lists the classes, and each is imported when it is first used.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
