"""Bytes to timed samples: instrument protocols, ports, the clock and the raw archive."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
