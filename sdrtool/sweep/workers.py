"""Where batches run: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection, wait

from sdrtool.errors import SdrtoolError
from sdrtool.io.overwriting import remove_partial_files
from sdrtool.kernels.native import keep_freed_memory

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Workers:
    executor: Executor
    slots: Callable[[], int]  # It tells how many batches can run at once just now.


def core_count() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    """The workers are forked, so that they start with everything imported."""
    watched, held = multiprocessing.Pipe(duplex=False)
    executor = ProcessPoolExecutor(
        max_workers=jobs,
        mp_context=multiprocessing.get_context("fork"),
        initializer=_start_worker,
        initargs=(watched, held),
    )
    try:
        yield Workers(executor, lambda: jobs)
    finally:
        held.close()
        executor.shutdown()


def _start_worker(watched: Connection, held: Connection) -> None:
    """A worker, and any pipeline that it started, ends when the sweep does, even by SIGKILL.

    Only the sweep keeps the `held` end of a pipe open, so the `watched` end wakes when it goes.
    """
    held.close()
    os.setpgid(0, 0)
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_DFL)
    keep_freed_memory()

    def watch() -> None:
        wait([watched])
        remove_partial_files()
        os.killpg(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def dask_workers(address: str, jobs: int | None) -> Iterator[Workers]:
    """Dask runs a dead worker's batches again elsewhere, which their fixed seeds make harmless."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise SdrtoolError("--scheduler needs Dask: pip install distributed") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SdrtoolError(f"--scheduler: no Dask scheduler at {address}: {error}") from None
    with client:
        executor = client.get_executor(pure=False)
        yield Workers(executor, lambda: jobs or sum(client.nthreads().values()))
