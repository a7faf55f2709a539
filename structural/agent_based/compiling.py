"""How the model is compiled: in a few large pieces, since each call from Python has a cost.

Those pieces use `fiscalunion.numerics.compiled`, whose cache notices edits to their own file only.
After editing any file of the model, delete this folder's `__pycache__`.

Neither decorator lets the compiler reorder arithmetic. A change in the last digit soon changes who
meets whom, and with that the history that a seed gives.
"""

from __future__ import annotations

from typing import Any, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from fiscalunion.numerics import Function

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_CACHE_LINE = 64  # Bytes.


def part(function: Function) -> Function:
    """Compile a function into its compiled callers. For any other it stays plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function of the innermost loops. It may neither make nor return an array.

    Numba then need not count the references to its arguments, which costs more than a payment.
    """
    return cast(Function, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))


def prefetch(record: Any) -> None:
    """Have the processor load a record's first 64 bytes ahead of use. This changes no value.

    Agents meet in random order, so in a large union each deal would otherwise wait for memory.
    """


@overload(prefetch, jit_options={"forceinline": True, "_nrt": False})
def _compiled_prefetch(record: Any) -> Any:
    def hint(record: Any) -> None:
        _emit_prefetch(record)

    return hint


@intrinsic
def _emit_prefetch(_typing: Any, record: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        for offset in (0, _CACHE_LINE - 1):  # A record need not start where a line does.
            address = builder.gep(builder.bitcast(arguments[0], pointer), [number(offset)])
            builder.call(hint, [address, number(0), number(3), number(1)])  # Read, keep, data.
        return context.get_dummy_value()

    return numba.void(record), emit
