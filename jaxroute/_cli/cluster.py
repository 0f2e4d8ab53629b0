"""The flags that say where the work is done: on how many cores, or on a Dask cluster."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Annotated, Any

import typer

from jaxroute._model.errors import JaxrouteError, import_extra, shorten

Cores = Annotated[int | None, typer.Option(metavar="N", help="CPU cores to use. Default: all.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Route on the workers of a Dask scheduler, as tcp://HOST:8786.")
]


def workers_of(scheduler: str | None) -> AbstractContextManager[Any]:
    """The executor for `--scheduler`, or None."""
    return nullcontext() if scheduler is None else dask_client(scheduler)


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """Connected to a scheduler that is running already."""
    distributed = import_extra("distributed", "cluster")
    with _without_logs():
        try:
            client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise JaxrouteError(
                f"no Dask scheduler answers at {shorten(address, 200)} ({shorten(str(error), 200)}). "
                "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
            ) from None
        with client:
            if not client.nthreads():
                warnings.warn(f"the scheduler has no workers yet. Start some with: dask worker {address}", stacklevel=1)
            yield client


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a lost connection with a traceback. It also raises an error, which the command reports in a line."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)
