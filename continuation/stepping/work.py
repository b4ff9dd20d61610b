"""The record that the parts of the stepper share, and the calls between them.

A part is a kernel `(work, time, y, out) -> float`. Parts reach each other through addresses in the record, so each
is compiled alone, once, and only when a run first needs it.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import intrinsic, models, register_model

from continuation.arrays import Array
from continuation.native import MODEL_SIGNATURE, inner_kernel

Work = Any  # the record, as kernels see it
Pointer = Any

TERMS = 8  # coefficients of the polynomial that gives a state within one step
SMOOTH = 99  # the order of the lowest derivative that jumps, where none does
ROUNDING = 2.220446049250313e-16  # the spacing of floats at 1
NEGLIGIBLE = 1e-290  # below this, a float is about to lose its digits

# Why the driver returns. From STALLED on, the run cannot go on.
GOING, DONE, PAUSED, FULL, WANTS_STIFF, WANTS_TERMS, WANTS_PAST = range(7)
STALLED, UNDEFINED, BLOWN_UP, NEGATIVE, NEGATIVE_DELAY, ENDLESS_EVENT, ENDLESS_SWITCH = range(7, 14)

# What lasts from run to run: sizes, places among the inputs, addresses of model functions and of parts, the band.
_LASTING_INTEGERS = """
    n  lookups  lag_count  depth  surfaces  events  observed  saltation  has_logs  tracked_order  capacity  outputs_room
    mode_slot  free_slot  time_slot  crossing_slot
    rate_code  term_code  lag_code  guard_code  slope_code  signal_code  action_code  observed_code
    load  rates  explicit  implicit  recall  delayed_step  next_break  locate  settle  slide  observe
    below  above  band_width
"""
_LASTING_FLOATS = "tolerance  stiff_cost"
# What a run starts with at zero. A line each: the loop; outputs and segments; switches; the stiff method.
_RUN_INTEGERS = """
    restart  final  unlifted  culprit  last_step  steps  rejections  refusals  noisy  young  trusted  restarts
    outputs  filled  keeps  count  wants_past  tentative  order  break_order
    crossing  sliding  most_sliding
    stiff  stiff_votes  patience  stiff_steps  jacobian_age  predictable  newton_failures
"""
_RUN_FLOATS = """
    t  h  span  largest_step  least  trusted_since  restarts_since
    wants_dense  shortest_lag  longest_lag  nudge
    step_limit
    fastest  stiffness  explicit_stiffness  factored_step  last_stiff_step  last_error  contraction
"""
_ARRAYS: dict[Any, str] = {
    np.float64: """
        y  f  y_new  f_new  z  trial  probe  spare  stages  scale  noise  peak  earlier  explicit_table
        stiff_table  jacobian  increments  last_increments
        times  rows  observations  starts  widths  polynomials  lags
        guards  samples  low  high  reach  other  shares  coupling  base  flipped  slopes
        signals  last_signals  last_fired  assigned
    """,
    np.complex128: "stiff_modes  factors  transformed",
    np.int64: "ordering  pivots  orders  cursors  sources  lag_of  slid  first_target  targets",
    np.bool_: "logged  positive  crossed  row_logged  past_logged  is_slope  is_floor  is_sliding",
}
_FIELDS: list[tuple[str, Any, Any]] = [
    *((name, types.int64, ctypes.c_int64) for name in _RUN_INTEGERS.split()),
    *((name, types.float64, ctypes.c_double) for name in (_RUN_FLOATS + _LASTING_FLOATS).split()),
    *((name, types.int64, ctypes.c_int64) for name in _LASTING_INTEGERS.split()),
    *(
        (name, types.CPointer(getattr(types, "int8" if kind is np.bool_ else kind.__name__)), ctypes.c_int64)
        for kind, names in _ARRAYS.items()
        for name in names.split()
    ),
]
RUN_FIELDS = range(8 * len((_RUN_INTEGERS + _RUN_FLOATS).split()))  # their bytes in the record
_KINDS = {name: kind for kind, names in _ARRAYS.items() for name in names.split()}


class _RecordType(types.Record):
    """Numba's records hold pointers well, but NumPy's have no type for them."""

    @property
    def dtype(self) -> Any:
        return np.dtype([(name, np.int64) for name in self.fields])


register_model(_RecordType)(models.RecordModel)
_RECORD = _RecordType(
    [(name, {"type": kind, "offset": 8 * place}) for place, (name, kind, _) in enumerate(_FIELDS)],
    8 * len(_FIELDS),
    True,
)
_VECTOR = types.CPointer(types.float64)
_PART = (_RECORD, types.float64, _VECTOR, _VECTOR)


class Record(ctypes.Structure):
    """The record as Python sees it. `arrays` holds what its pointers point to."""

    _fields_ = [(name, kind) for name, _, kind in _FIELDS]

    def __init__(self) -> None:
        self.arrays = SimpleNamespace()

    def attach(self, **arrays: Any) -> None:
        for name, values in arrays.items():
            array = np.ascontiguousarray(values, _KINDS[name])
            setattr(self.arrays, name, array)
            setattr(self, name, array.ctypes.data)

    def allocate(self, shape: int | tuple[int, ...], names: str) -> None:
        self.attach(**{name: np.zeros(shape, _KINDS[name]) for name in names.split()})

    def run(self, part: Any, time: float, out: Array | None = None) -> float:
        """Call a part on the present state."""
        return _enter(address_of(part), ctypes.addressof(self), time, self.y if out is None else out.ctypes.data)


@cache
def address_of(part: Any) -> int:
    part.compile(_PART)
    compiled = part.overloads[_PART]
    assert compiled.signature.return_type == types.float64
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _invoke(_context: Any, address: Any, work: Any, time: Any, y: Any, out: Any) -> Any:
    """Run the part at `address`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.call_conv.get_function_type(types.float64, _PART)
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        return context.call_conv.call_function(builder, function, types.float64, _PART, arguments[1:])[1]

    return types.float64(types.int64, *_PART), generate


def _evaluate(_context: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    """Run the model function at `address`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.call(builder.inttoptr(arguments[0], MODEL_SIGNATURE.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, _VECTOR, _VECTOR), generate


def _offset(_context: Any, pointer: Any, count: Any) -> Any:
    """The pointer `count` entries further on."""
    return pointer(pointer, types.int64), lambda context, builder, signature, given: builder.gep(given[0], given[1:])


def _record_at(_context: Any, address: Any) -> Any:
    return _RECORD(types.int64), _cast


def _vector_at(_context: Any, address: Any) -> Any:
    return _VECTOR(types.int64), _cast


def _cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))


invoke: Callable[[int, Work, float, Pointer, Pointer], float] = cast(Any, intrinsic(_invoke))
evaluate: Callable[[int, Pointer, Pointer], None] = cast(Any, intrinsic(_evaluate))
offset: Callable[[Pointer, int], Pointer] = cast(Any, intrinsic(_offset))
record_at: Callable[[int], Work] = cast(Any, intrinsic(_record_at))
vector_at: Callable[[int], Pointer] = cast(Any, intrinsic(_vector_at))


@inner_kernel
def _enter(part: int, record: int, time: float, out: int) -> float:
    w = record_at(record)
    return invoke(part, w, time, w.y, vector_at(out))
