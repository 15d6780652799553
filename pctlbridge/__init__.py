"""Negotiating probabilistic motion specifications, with exact results.

The names listed in `__init__.pyi` are the public interface. Each is imported when first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
