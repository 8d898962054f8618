"""A user's functions. A policy f(q, s, c) may also be a Numba cfunc, a ctypes function or a scipy.LowLevelCallable."""

import ctypes
import inspect
import re
from typing import Any

from pollsim.checks import show
from pollsim.errors import ModelError

_WHOLE = ["int64_t", "npy_int64", "long long"]
if ctypes.sizeof(ctypes.c_long) == 8:
    _WHOLE.append("long")
_C_SIGNATURE = re.compile(r"double ?\({0}, ?{0}, ?{0}\)".format(f"(?:{'|'.join(_WHOLE)})"))
_NUMBA_SIGNATURE = "float64(int64, int64, int64)"


def is_function(value: object) -> bool:
    """Tell whether `value` is meant as a function. A class is not: `policy=Gated` lacks its brackets."""
    return _is_low_level(value) or (callable(value) and not isinstance(value, type))


def read_function(value: Any) -> Any:
    """Refuse anything that cannot be called as f(q, s, c)."""
    if not is_function(value):
        raise ModelError(f"must be a function f(q, s, c), which only Python can give and no file; got {show(value)}")
    if _is_cfunc(value):
        if not _has_signature(value.ctypes):
            raise ModelError(f"has another signature; compile it with numba.cfunc('{_NUMBA_SIGNATURE}')")
    elif _is_low_level(value):
        if not _C_SIGNATURE.fullmatch(value.signature):
            raise ModelError(f"must have the signature 'double (int64_t, int64_t, int64_t)', got {value.signature!r}")
    elif _is_ctypes(value):
        if not _has_signature(value):
            raise ModelError("must have the signature of ctypes.CFUNCTYPE(c_double, c_int64, c_int64, c_int64)")
    else:
        _check_arguments(value, "three", "q", "s", "c")
    return value


def read_controller(value: Any) -> Any:
    """Refuse anything that cannot be called as f(here, lengths)."""
    if not is_function(value) or address_of(value) is not None:
        raise ModelError(f"must be a Python function f(here, lengths), which no file can give; got {show(value)}")
    _check_arguments(value, "two", "here", "lengths")
    return value


def address_of(function: Any) -> int | None:
    """Return where a compiled function lies in this process, or None for a Python function."""
    if _is_cfunc(function):
        return int(function.address)
    if _is_ctypes(function):
        return ctypes.cast(function, ctypes.c_void_p).value
    if not _is_low_level(function):
        return None
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    get_pointer = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
    # SciPy's C interface reads the first item too: a capsule, named by the signature.
    return int(get_pointer(tuple.__getitem__(function, 0), function.signature.encode()))


def describe(function: Any) -> str:
    """Name a function, in the same words in every process."""
    return f"<function {getattr(function, '__name__', type(function).__name__)}>"


def _check_arguments(function: Any, count: str, *names: str) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some built-in functions do not tell
        return
    try:
        signature.bind(*names)
    except TypeError:
        raise ModelError(f"must take the {count} arguments ({', '.join(names)}), but takes {signature}") from None


def _has_signature(pointer: Any) -> bool:
    return (pointer.restype, *(pointer.argtypes or ())) == (ctypes.c_double, *[ctypes.c_int64] * 3)


def _is_ctypes(value: object) -> bool:
    return _has_base(value, "_ctypes", "CFuncPtr")


def _is_cfunc(value: object) -> bool:
    return _has_base(value, "numba", "CFunc")


def _is_low_level(value: object) -> bool:
    return _has_base(value, "scipy", "LowLevelCallable")


def _has_base(value: object, package: str, name: str) -> bool:
    return any((kind.__module__.partition(".")[0], kind.__name__) == (package, name) for kind in type(value).__mro__)
