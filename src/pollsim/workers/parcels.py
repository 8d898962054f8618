"""Tasks and their results as bytes.

A worker that cannot unpickle its task shuts down. So it gets bytes, and unpickles them inside the task, where a missing
module is an error like any other.
"""

import pickle
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from pollsim.errors import ModelError
from pollsim.version import __version__


class UnloadableError(ModelError):
    """A worker could not unpickle its task."""


class WrongReleaseError(ModelError):
    """A worker does not have the client's release of pollsim."""


def pack(function: Callable[..., Any], *arguments: Any) -> tuple[str, bytes]:
    """Return the arguments for `run_packed`."""
    return __version__, pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)


def run_packed(version: str, task: bytes) -> bytes:
    """Run a task in a worker. Return its value or its error, for `settle`."""
    try:
        function, arguments = _unpack(version, task)
        return pickle.dumps((function(*arguments), None), pickle.HIGHEST_PROTOCOL)
    except BaseException as error:  # the user's own code may even call sys.exit
        return pickle.dumps((None, _portable(error)))


def settle(future: Future[Any], answer: bytes) -> None:
    """Give a future what `run_packed` returned."""
    try:
        value, error = pickle.loads(answer)
    except Exception as unreadable:
        value, error = None, unreadable
    if error is None:
        future.set_result(value)
    else:
        future.set_exception(error)


def _unpack(version: str, task: bytes) -> Any:
    if version != __version__:
        problem = f"a worker has pollsim {__version__}, whose numbers may differ"
        raise WrongReleaseError(f"{problem}; install {version} there")
    try:
        return pickle.loads(task)
    except Exception as error:
        cure = "install what it needs on the workers, or define your functions in the script that calls pollsim"
        raise UnloadableError(f"a worker cannot load the model ({type(error).__name__}: {error}); {cure}") from None


def _portable(error: BaseException) -> Exception:
    """Return an error that the client can unpickle, with the worker's traceback unless it is a plain refusal."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = None
    portable = copy if isinstance(copy, Exception) else RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, ModelError):
        portable.add_note("In a worker:\n" + "".join(traceback.format_exception(error)))
    return portable
