"""Lets one kernel call another by its address. Called by name, the other would be compiled into it again."""

from collections.abc import Callable
from typing import Any

from numba import typeof, types
from numba.extending import intrinsic


def address_of(kernel: Any, *arguments: Any) -> int:
    """Of its code for arguments of these types."""
    signature = tuple(map(typeof, arguments))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call_at(_: Any, address: Any, arguments: Any) -> Any:
    def lower(context: Any, builder: Any, __: Any, operands: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        callee = builder.inttoptr(operands[0], convention.get_function_type(types.none, kinds).as_pointer())
        values = [builder.extract_value(operands[1], index) for index in range(len(kinds))]
        convention.call_function(builder, callee, types.none, kinds, values)
        return context.get_dummy_value()

    return types.void(address, arguments), lower


# The kernel must return nothing and never raise. Nothing checks the arguments' types, though a slice may
# stand for a whole array that the kernel reaches only by `load` and `store`.
call_at: Callable[[int, tuple[Any, ...]], None] = intrinsic(_call_at)
