"""Turns the kernels' Python into Cython, for setup.py. Only declarations change, and each keeps its line's number.

A module becomes a .pxd of structs and inline functions, so the C compiler sees a whole kernel at once. In NumPy and
Numba an element of an array of records is a reference. Here it is declared as an array of one struct, which C turns
into a pointer, so `rule = rules[queue]` copies nothing on any target.
"""

import ast
from pathlib import Path

NUMBERS = {"int": "int64_t", "bool": "int64_t", "float": "double"}
IMPORTS = "from libc.stdint cimport int64_t; from pollsim.kernel.common.buffers cimport address"


def translate_all(sources: Path, package: str, folder: Path) -> None:
    """Write the .pxd of each module that has none of its own, into the same packages under `folder`."""
    paths = [path for path in (sources / package).rglob("*.py") if not path.with_suffix(".pxd").exists()]
    paths = [path for path in paths if path.parent.name != "gpu"]  # only Numba compiles those
    classes = [node for path in paths for node in ast.parse(path.read_text()).body if isinstance(node, ast.ClassDef)]
    tuples = {node.name for node in classes if is_tuple(node)}
    for path in paths:
        target = (folder / path.relative_to(sources)).with_suffix(".pxd")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(translate(path.read_text(), tuples) if path.stem != "__init__" else "")


def translate(source: str, tuples: set[str]) -> str:
    lines, (docstring, *nodes) = source.splitlines(), ast.parse(source).body
    links: list[str] = []
    constants: dict[str, int] = {}

    def replace(first: int, last: int | None, text: str) -> None:
        lines[first - 1 : last] = [text, *[""] * ((last or first) - first)]

    replace(1, docstring.end_lineno, IMPORTS)
    for node in nodes:
        match node:
            case ast.ImportFrom(module=str(module)):
                names = ", ".join(alias.name for alias in node.names if alias.name != "Record")
                names += "".join(f", link_{alias.name}" for alias in node.names if alias.name in tuples)
                is_needed = names and module.startswith("pollsim")
                replace(node.lineno, node.end_lineno, f"from {module} cimport {names}" if is_needed else "")
            case ast.Assign():
                known = len(constants)
                exec(ast.unparse(node), {}, constants)
                replace(node.lineno, node.end_lineno, declare_constants(list(constants.items())[known:]))
            case ast.FunctionDef(returns=ast.expr() as returns):
                parameters = ", ".join(declare(each.annotation, each.arg) for each in node.args.args)
                header = f"cdef inline {declare(returns, node.name)}({parameters}) noexcept nogil:"
                replace(node.lineno - 1, returns.end_lineno, header)  # the blank line above makes room for the locals
                if names := ", ".join(truth_values(node)):
                    lines[node.lineno - 1] = f"    cdef bint {names}"
            case ast.ClassDef():
                replace(node.lineno, node.end_lineno, f"cdef struct {node.name}:")
                fields = [each for each in node.body if isinstance(each, ast.AnnAssign)]
                for field in fields:
                    lines[field.lineno - 1] = "    " + declare_field(field, is_tuple(node), tuples)
                links += link(node.name, fields, tuples) if is_tuple(node) else []
            case _:
                raise SyntaxError(f"line {node.lineno}: a kernel has only imports, constants, records and functions")
    return "\n".join([*lines, *links, ""])


def truth_values(function: ast.FunctionDef) -> list[str]:
    """Return the locals that hold one. Cython infers the types of all others."""
    found = set()
    for node in ast.walk(function):
        match node:
            case ast.Assign([ast.Name(name)], ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not())):
                found.add(name)
    return sorted(found)


def is_tuple(node: ast.ClassDef) -> bool:
    return ast.unparse(node.bases[0]) == "NamedTuple"


def declare(annotation: ast.expr | None, name: str) -> str:
    match annotation:
        case ast.Constant(value=None):
            return f"void {name}"
        case ast.Name(id="bool"):
            return f"bint {name}"
        case ast.Name(id=kind):
            return f"{NUMBERS[kind]} {name}" if kind in NUMBERS else f"{kind} *{name}"
        case ast.Subscript(slice=ast.Name(id=kind)):
            return f"{NUMBERS[kind]} *{name}" if kind in NUMBERS else f"{kind} (*{name})[1]"
    raise SyntaxError(f"{name} must be annotated as a number, a record, or a list of those")


def declare_constants(constants: list[tuple[str, int]]) -> str:
    """C's enum has 32 bits. A larger constant is declared as one whose name in C is its value."""
    if all(abs(value) < 2**31 for _, value in constants):
        return "cdef enum: " + ", ".join(f"{name} = {value}" for name, value in constants)
    return "cdef extern from *:" + "".join(f'\n    const long long {name} "{value}LL"' for name, value in constants)


def declare_field(field: ast.AnnAssign, in_tuple: bool, tuples: set[str]) -> str:
    """A record holds its records, and a tuple its tuples. A tuple only points to records and arrays."""
    name, kind = ast.unparse(field.target), ast.unparse(field.annotation)
    if kind in NUMBERS:
        return f"{NUMBERS[kind]} {name}"
    return declare(field.annotation, name) if in_tuple and kind not in tuples else f"{kind} {name}[1]"


def link(name: str, fields: list[ast.AnnAssign], tuples: set[str]) -> list[str]:
    """Return a function that points the struct to the arrays of a Python tuple, which must outlive it."""
    lines = [f"cdef inline int link_{name}({name} *target, source) except -1:"]
    for each in fields:
        field, kind = ast.unparse(each.target), ast.unparse(each.annotation)
        if kind in tuples:
            lines.append(f"    link_{kind}(target.{field}, source.{field})")
        elif kind in NUMBERS:
            lines.append(f"    target.{field} = source.{field}")
        else:
            lines.append(f"    target.{field} = <{declare(each.annotation, '')}>address(source.{field})")
    return [*lines, "    return 0"]
