"""Running a command's simulations on a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

from typer import Option

from pollsim.checks import show
from pollsim.errors import ModelError, require_extra

Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]


@contextmanager
def on_cluster(scheduler: str | None) -> Iterator[None]:
    """Send the work to the scheduler at this address, if one is given."""
    if scheduler is None:
        yield
        return
    require_extra("distributed", "cluster")
    import distributed
    from joblib import parallel_config

    for name in ("distributed", "distributed.client"):  # they log a traceback for each error that we report
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        if not scheduler.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = distributed.Client(scheduler)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        cure = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        raise ModelError(f"cannot connect to {show(scheduler)}: {error}; {cure}", ["scheduler"]) from None
    try:
        with parallel_config(backend="dask", client=client):
            yield
    finally:
        with suppress(TimeoutError):  # a client that has lost its scheduler would try to find it for half a minute
            client.close(timeout=1)
