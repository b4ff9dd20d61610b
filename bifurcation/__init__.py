"""A bifurcation and continuation workbench for ordinary and delay equations.

`__init__.pyi` lists the whole public interface. Each name is imported when first used, so that importing the package
stays quick.
"""

import importlib.util
import os

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _refuse_shadowing() -> None:
    """A user's own continuation.py or delay.py comes first on the path, and would fail in a puzzling way."""
    ours = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    for package in ("continuation", "delay"):
        spec = importlib.util.find_spec(package)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if found and os.path.realpath(found) != os.path.join(ours, package, "__init__.py"):
            raise ImportError(f"{found} shadows the workbench's own '{package}' package; rename it")


_refuse_shadowing()
