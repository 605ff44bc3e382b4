"""Where batches run, and running them on this machine's cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol

from sdrtool.frozen import frozen
from sdrtool.io.overwriting import remove_partial_files
from sdrtool.kernels.native import keep_freed_memory
from sdrtool.sweep.batch import Batch, Outcome, run_batch


class Workers(Protocol):
    def slots(self) -> int:
        """How many batches can run at once just now."""

    def submit(self, batch: Batch) -> Future[Any]: ...

    def outcome(self, future: Future[Any]) -> Outcome:
        """What a batch that has ended gave. If it failed, this raises its error."""


@frozen
class _LocalWorkers:
    executor: Executor
    jobs: int

    def slots(self) -> int:
        return self.jobs

    def submit(self, batch: Batch) -> Future[Outcome]:
        return self.executor.submit(run_batch, batch)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()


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
        yield _LocalWorkers(executor, jobs)
    finally:
        held.close()
        executor.shutdown()


def _start_worker(watched: Connection, held: Connection) -> None:
    """A worker, and any pipeline that it started, ends when the sweep does, even by SIGKILL.

    Only the sweep keeps the `held` end of a pipe open, so the `watched` end wakes when it goes.
    """
    held.close()
    # A new session has no terminal, so a program that would ask for a password fails at once.
    os.setsid()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_DFL)
    keep_freed_memory()

    def watch() -> None:
        wait([watched])
        remove_partial_files()
        os.killpg(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
