"""Handing the kernel's Python to one of Numba's targets."""

import ast
import dis
import inspect
import operator
from collections.abc import Callable, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pollsim.backends.structs import dtype_of
from pollsim.kernel.common.primitives import Record


class Jitter:
    """Compiles a function with all that it calls. The modules stay plain Python, so several targets can coexist.

    The `replacements` stand in for the functions of their names. If the `parts` are given, nothing is compiled for any
    others: a GPU's compiler would drop that code too, but only after half a minute.
    """

    def __init__(self, jit: Callable[..., Any], replacements: Mapping[str, Any], parts: int | None = None) -> None:
        self._jit, self._replacements, self._parts = jit, replacements, parts
        self._done: dict[FunctionType, Any] = {}

    def __call__(self, function: Any) -> Any:
        if isinstance(function, type) and issubclass(function, Record):
            return dtype_of(function)  # type: ignore[arg-type]
        if not (isinstance(function, FunctionType) and function.__module__.startswith("pollsim")):
            return function
        if function not in self._done:
            scope, code = dict(function.__globals__), self._code_of(function)
            for name in scope.keys() & {each.argval for each in dis.get_instructions(code) if "GLOBAL" in each.opname}:
                scope[name] = self(self._replacements.get(name, scope[name]))
            # Numba would copy the records out of a tuple that is returned, so such a function is pasted in.
            inline = "always" if hasattr(function.__annotations__["return"], "_fields") else "never"
            self._done[function] = self._jit(FunctionType(code, scope), inline=inline)
        return self._done[function]

    def _code_of(self, function: FunctionType) -> CodeType:
        if self._parts is None:
            return function.__code__
        tree = _KnownParts(self._parts, function.__globals__).visit(ast.parse(inspect.getsource(function)))
        ast.increment_lineno(ast.fix_missing_locations(tree), function.__code__.co_firstlineno - 1)
        module = compile(tree, function.__code__.co_filename, "exec")
        return next(each for each in module.co_consts if isinstance(each, CodeType))


class _KnownParts(ast.NodeTransformer):
    """Answers each `has(system, constants)`. Python's own compiler then drops the branches that cannot be taken."""

    def __init__(self, parts: int, scope: dict[str, Any]) -> None:
        self._parts, self._scope = parts, scope

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node.func) != "has":
            return self.generic_visit(node)
        return ast.Constant(bool(self._parts & eval(ast.unparse(node.args[1]), self._scope)))


def intrinsics(types: ModuleType, extending: ModuleType) -> dict[str, Any]:
    """Return `array_at` and `add_at` of kernel/gpu/threads.py, given a target's modules of these names.

    The first makes a bare pointer. One of Numba's arrays is seven numbers, and all would be passed to every function.
    """

    class Records(types.CPointer):  # type: ignore[misc, name-defined]
        def __init__(self, dtype: Any) -> None:
            super().__init__(dtype)
            self.name = f"Records{dtype._code}"  # it becomes a part of the name of every function

    @extending.register_model(Records)
    class Model(extending.models.PrimitiveModel):  # type: ignore[misc, name-defined]
        def __init__(self, manager: Any, kind: Records) -> None:
            super().__init__(manager, kind, manager.lookup(kind.dtype).get_value_type())

    extending.lower_builtin(operator.getitem, Records, types.Integer)(
        lambda context, builder, signature, arguments: builder.gep(arguments[0], arguments[1:])
    )

    def array_at(typing_context: Any, address: Any, kind: Any) -> Any:
        pointer = (Records if isinstance(kind.dtype, types.Record) else types.CPointer)(kind.dtype)

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(pointer))

        return pointer(types.int64, kind), build

    def add_at(typing_context: Any, counts: Any, index: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.atomic_rmw("add", builder.gep(arguments[0], arguments[1:2]), arguments[2], "monotonic")

        return types.int64(counts, types.int64, types.int64), build

    return {"array_at": extending.intrinsic(array_at), "add_at": extending.intrinsic(add_at)}
