"""Compiling with numba. Without it, the same functions run as plain Python."""

from __future__ import annotations

import ast
import hashlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pvslib._model.printing import define

try:
    import numba
except ImportError:
    COMPILED = False
else:
    COMPILED = not numba.config.DISABLE_JIT

# numba notices a change to a function's own file only, yet compiles in constants and functions
# from the others. So the name under which it caches a function holds a digest of them all.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]
_ARGUMENTS = ("part", "t", "y", "z", "p", "out")


def njit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` once and cache it on disk. It must not allocate arrays."""
    if not COMPILED:
        return function
    function.__qualname__ += f"_{_DIGEST}"
    # Counting references to array views would cost more than the arithmetic of a step.
    options: dict[str, Any] = {"error_model": "numpy", "nogil": True, "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable: compile in each process
        return numba.njit(**options)(function)


class Callback:
    """Generated lines as ``f(part, t, y, z, p, out)``, which kernels reach through `call`.

    Kernels receive `handle`. It is a bare address, so one compiled kernel serves every model.
    """

    def __init__(self, lines: Sequence[str]) -> None:
        self.handle: Any
        if COMPILED:
            self._keep_alive = _compile(ast.parse("\n".join(lines)).body)
            self.handle = self._keep_alive.address
        else:
            self.handle = define(_ARGUMENTS, lines)


def _call_python(handle: Any, part: int, t: float, y: Any, z: Any, p: Any, out: Any) -> None:
    try:
        handle(part, np.float64(t), y, z, p, out)
    except (ArithmeticError, ValueError):  # where compiled code gives NaN or infinity
        out[:] = math.nan


call: Callable[..., None] = _call_python

if COMPILED:
    from llvmlite import ir
    from numba import types
    from numba.extending import intrinsic

    from pvslib._solver.lowering import Lowering

    _SIGNATURE = types.void(types.int64, types.float64, *[types.CPointer(types.float64)] * 4)

    def _compile(statements: list[ast.stmt]) -> Any:
        @intrinsic
        def body(_: Any, part: Any, t: Any, y: Any, z: Any, p: Any, out: Any) -> Any:
            def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
                values = [builder.sitofp(args[0], ir.DoubleType()), *args[1:]]
                names = dict(zip(_ARGUMENTS, values, strict=True))
                Lowering(context, builder, names).run(statements)
                return context.get_dummy_value()

            return _SIGNATURE, emit

        def function(part: int, t: float, y: Any, z: Any, p: Any, out: Any) -> None:
            body(part, t, y, z, p, out)  # type: ignore[call-arg]

        return numba.cfunc(_SIGNATURE, error_model="numpy")(function)

    @intrinsic
    def _call_address(
        _: Any, handle: Any, part: Any, t: Any, y: Any, z: Any, p: Any, out: Any
    ) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            arrays = zip(signature.args[3:], args[3:], strict=True)
            data = [context.make_array(kind)(context, builder, a).data for kind, a in arrays]
            values = [args[1], args[2], *data]
            pointer = ir.FunctionType(ir.VoidType(), [v.type for v in values]).as_pointer()
            builder.call(builder.inttoptr(args[0], pointer), values)
            return context.get_dummy_value()

        return types.void(types.int64, types.int64, types.float64, y, z, p, out), emit

    call = _call_address
