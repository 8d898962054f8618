"""Simulation and theory of polling systems."""

import lazy_loader

from pollsim.older import register_moved_modules as _register_moved_modules

# The public names are in __init__.pyi. Each is imported when first used, so that the command can heed Ctrl-C at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_register_moved_modules()
