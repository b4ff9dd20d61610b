# The whole public interface. Each name is imported when it is first used.

from .cycles.branches import continue_cycles as continue_cycles
from .cycles.cycle import Cycle as Cycle
from .cycles.search import find_cycle as find_cycle
from .diagrams.curves import continue_curve as continue_curve
from .diagrams.diagram import Diagram as Diagram
from .diagrams.diagram import diagram as diagram
from .diagrams.portrait import Portrait as Portrait
from .diagrams.portrait import portrait as portrait
from .diagrams.threshold import Threshold as Threshold
from .diagrams.threshold import threshold as threshold
from .dynamics.simulation import simulate as simulate
from .dynamics.trajectory import Trajectory as Trajectory
from .epidemic.formula import reproduction_formula as reproduction_formula
from .epidemic.quantities import solve_parameter as solve_parameter
from .epidemic.reproduction import reproduction_number as reproduction_number
from .errors import BifurcationError as BifurcationError
from .errors import BifurcationWarning as BifurcationWarning
from .errors import ConvergenceError as ConvergenceError
from .errors import ModelError as ModelError
from .errors import StorageError as StorageError
from .formats.files import catalogue as catalogue
from .formats.files import load_model as load_model
from .formats.observations import read_observations as read_observations
from .formats.pydstool import from_pydstool as from_pydstool
from .formats.pydstool import to_pydstool as to_pydstool
from .maps.regimes import regime_map as regime_map
from .maps.stability import StabilityMap as StabilityMap
from .maps.stability import stability_map as stability_map
from .maps.surfaces import surface as surface
from .model.model import Model as Model
from .steady.branch import Branch as Branch
from .steady.continuation import continue_equilibrium as continue_equilibrium
from .steady.cross_check import cross_check as cross_check
from .steady.equilibria import equilibria as equilibria
from .steady.equilibria import equilibrium as equilibrium
from .steady.invasion import invasion_number as invasion_number
from .steady.points import Kind as Kind
from .steady.points import SpecialPoint as SpecialPoint
from .steady.polynomials import delay_crossings as delay_crossings
from .steady.polynomials import routh_hurwitz as routh_hurwitz
from .steady.roots import characteristic_roots as characteristic_roots
from .steady.solutions import Equilibrium as Equilibrium
from .steady.tracking import track_eigenvalues as track_eigenvalues
from .storage.hdf5 import load as load
from .storage.hdf5 import save as save
from .uncertainty.calibration import fit as fit
from .uncertainty.correlation import prcc as prcc
from .uncertainty.elasticities import elasticities as elasticities
from .uncertainty.ensembles import ensemble as ensemble
from .uncertainty.points import point_distribution as point_distribution
from .uncertainty.sampling import latin_hypercube as latin_hypercube

__version__: str
__all__: list[str]
