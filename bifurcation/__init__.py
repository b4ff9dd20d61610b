"""A bifurcation and continuation workbench for ordinary and delay equations.

The names in `__all__` are the whole public interface. Each is imported when first used, so that importing the
package stays quick.
"""

import importlib
import importlib.util
import os
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "steady.continuation": ("continue_curve", "continue_equilibrium"),
    "cycles.search": ("find_cycle",),
    "cycles.branches": ("continue_cycles",),
    "diagrams.diagram": ("diagram",),
    "uncertainty.elasticities": ("elasticities",),
    "steady.equilibria": ("characteristic_roots", "equilibria", "equilibrium"),
    "epidemic.formula": ("reproduction_formula",),
    "steady.polynomials": ("delay_crossings", "routh_hurwitz"),
    "epidemic.reproduction": ("reproduction_number",),
    "dynamics.simulation": ("simulate",),
    "diagrams.threshold": ("threshold",),
    "steady.tracking": ("track_eigenvalues",),
    "errors": ("BifurcationError", "BifurcationWarning", "ConvergenceError", "ModelError", "StorageError"),
    "formats.observations": ("read_observations",),
    "formats.pydstool": ("cross_check", "from_pydstool", "to_pydstool"),
    "maps.stability": ("stability_map",),
    "maps.surfaces": ("solve_parameter", "surface"),
    "formats.files": ("catalogue", "load_model"),
    "model.model": ("Model",),
    "steady.branch": ("Branch", "Diagram"),
    "results.epidemic": ("Threshold",),
    "maps.grid": ("StabilityMap",),
    "dynamics.trajectory": ("Trajectory",),
    "steady.solutions": ("Cycle", "Equilibrium", "Kind", "SpecialPoint"),
    "storage.hdf5": ("load", "save"),
    "uncertainty.calibration": ("fit",),
    "uncertainty.correlation": ("prcc",),
    "uncertainty.ensembles": ("ensemble",),
    "uncertainty.points": ("point_distribution",),
    "uncertainty.sampling": ("latin_hypercube",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from bifurcation.cycles.branches import continue_cycles
    from bifurcation.cycles.search import find_cycle
    from bifurcation.diagrams.diagram import diagram
    from bifurcation.diagrams.threshold import threshold
    from bifurcation.dynamics.simulation import simulate
    from bifurcation.dynamics.trajectory import Trajectory
    from bifurcation.epidemic.formula import reproduction_formula
    from bifurcation.epidemic.reproduction import reproduction_number
    from bifurcation.errors import BifurcationError, BifurcationWarning, ConvergenceError, ModelError, StorageError
    from bifurcation.formats.files import catalogue, load_model
    from bifurcation.formats.observations import read_observations
    from bifurcation.formats.pydstool import cross_check, from_pydstool, to_pydstool
    from bifurcation.maps.grid import StabilityMap
    from bifurcation.maps.stability import stability_map
    from bifurcation.maps.surfaces import solve_parameter, surface
    from bifurcation.model.model import Model
    from bifurcation.results.epidemic import Threshold
    from bifurcation.steady.branch import Branch, Diagram
    from bifurcation.steady.continuation import continue_curve, continue_equilibrium
    from bifurcation.steady.equilibria import characteristic_roots, equilibria, equilibrium
    from bifurcation.steady.polynomials import delay_crossings, routh_hurwitz
    from bifurcation.steady.solutions import Cycle, Equilibrium, Kind, SpecialPoint
    from bifurcation.steady.tracking import track_eigenvalues
    from bifurcation.storage.hdf5 import load, save
    from bifurcation.uncertainty.calibration import fit
    from bifurcation.uncertainty.correlation import prcc
    from bifurcation.uncertainty.elasticities import elasticities
    from bifurcation.uncertainty.ensembles import ensemble
    from bifurcation.uncertainty.points import point_distribution
    from bifurcation.uncertainty.sampling import latin_hypercube


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'bifurcation' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"bifurcation.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _refuse_shadowing() -> None:
    """A user's own continuation.py or delay.py comes first on the path, and would fail in a puzzling way."""
    ours = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    for package in ("continuation", "delay"):
        spec = importlib.util.find_spec(package)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if found and os.path.realpath(found) != os.path.join(ours, package, "__init__.py"):
            raise ImportError(f"{found} shadows the workbench's own '{package}' package; rename it")


_refuse_shadowing()
