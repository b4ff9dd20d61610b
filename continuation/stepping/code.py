"""What the stepper needs of a set of equations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from continuation.arrays import Array


@dataclass(frozen=True, eq=False)
class Code:
    """Model functions of the inputs: states, lookups, modes, then `free`, `crossing`, time, and the parameters.

    | Function | Outputs |
    | rate | The rates, or in discrete time the next state. While the input `free` is 1, modes are ignored. |
    | term | For each rate, the size of the terms that it sums |
    | lag | The delays |
    | guard, slope | For each switch, the value that decides its mode, and how fast that changes |
    | signal | For each event, a value that rises when it is to fire |
    | action | The new values of `targets`; those of action k begin at `first_target[k]` |
    | observed | Whatever is to be reported beside the states |
    """

    address: Callable[[str], int]  # compiles a function when it is first asked for
    pattern: Callable[[], tuple[Array, Array]]  # the rows and columns in which the Jacobian may not be zero
    outputs: Mapping[str, int]  # how many each function has
    names: Sequence[str]  # of the states, for messages
    event_names: Sequence[str]
    positive: Array
    parameters: int
    discrete: bool
    sources: Array  # for each lookup: its state,
    lag_of: Array  # its delay,
    is_slope: Array  # and whether it is the state's rate of change
    depth: int  # how deeply delays read states and each other; 0 if they are constant
    is_floor: Array  # for each switch; otherwise it is a comparison
    first_target: Array
    targets: Array
    saltation: bool  # whether two last actions carry tangents across a switch
