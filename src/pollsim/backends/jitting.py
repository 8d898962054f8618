"""Handing the kernel's Python to one of Numba's targets."""

import ast
import dis
import inspect
from collections.abc import Callable, Mapping
from types import CodeType, FunctionType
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
