"""Running batches on a Dask cluster, and naming what is wrong with one."""

from __future__ import annotations

import logging
import pickle
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.sweep.batch import Batch, Outcome, run_batch
from sdrtool.version import __version__

_CONNECT_TIMEOUT_S = 10
_ANSWER_TIMEOUT_S = 60  # A scheduler that is silent for so long is taken to be lost.
_CLOSE_TIMEOUT_S = 2
_DASK_LOGGERS = ("distributed", "tornado", "asyncio")

# The scheduler and the worker both unpickle a task, and a worker that cannot shuts down. So a task
# holds only text, bytes and built-in functions, and sdrtool is imported once it runs.
_TASK = """
import distributed
worker = f"the worker at {distributed.get_worker().address}"
try:
    import sdrtool
    if sdrtool.__version__ != version:
        reply = f"{worker} has version {sdrtool.__version__} of sdrtool, not {version}"
    else:
        from sdrtool.sweep.cluster import serve
        reply = serve(pickled_batch)
except ImportError as error:
    reply = f"{worker} cannot load sdrtool {version}: {error}"
except Exception as error:
    reply = f"{worker} failed: {error!r}"
"""


def serve(pickled_batch: bytes) -> Outcome | str:
    """Run a batch on a worker. A fault comes back as its message."""
    try:
        return run_batch(pickle.loads(pickled_batch), leaves_terminal=True)
    except (SdrtoolError, OSError) as error:
        return str(error)


class Cluster:
    """Dask runs a dead worker's batches again elsewhere, which their fixed seeds make harmless."""

    def __init__(self, client: Any, address: str, jobs: int | None) -> None:
        self._client = client
        self._address = address
        self._jobs = jobs
        self._executor = client.get_executor(pure=False)
        self._checked_workers: set[str] | None = None
        self._demand: object = None

    def slots(self) -> int:
        with self._naming_loss():
            threads = self._client.nthreads(callback_timeout=_ANSWER_TIMEOUT_S)
            # No batch may wait for a worker that is not yet checked. But a cluster that grows on
            # demand needs a task to wait, so it gets one that no worker can take.
            if threads:
                self._demand = None
            elif self._demand is None:
                self._demand = self._client.submit(int, resources={"sdrtool-demand": 1}, pure=False)
        if self._checked_workers is None or not self._checked_workers.issuperset(threads):
            self._check_versions()
            self._checked_workers = set(threads)
        return self._jobs if self._jobs and threads else sum(threads.values())

    def submit(self, batch: Batch) -> Future[Any]:
        names = {"task": _TASK, "version": __version__, "pickled_batch": pickle.dumps(batch)}
        with self._naming_loss():
            return self._executor.submit(partial(eval, "exec(task) or reply", names))

    def outcome(self, future: Future[Any]) -> Outcome:
        if future.cancelled():
            raise self._lost()
        if error := future.exception():
            if self._client.status != "running":
                raise self._lost()
            if isinstance(error, import_module("distributed").KilledWorker):
                raise SdrtoolError("several workers died running this batch: see their logs")
        reply = future.result()
        if isinstance(reply, str):
            raise SdrtoolError(reply)
        return reply

    def _check_versions(self) -> None:
        """Dask's own messages change between its versions, and a worker may die of one."""
        with self._naming_loss():
            found = self._client.sync(self._client.get_versions, callback_timeout=_ANSWER_TIMEOUT_S)
        ours = found["client"]["packages"]["distributed"]
        workers = {f"the worker at {address}": it for address, it in found["workers"].items()}
        for member, versions in {"the scheduler": found["scheduler"], **workers}.items():
            theirs = versions.get("packages", {}).get("distributed", ours)
            if theirs != ours:
                raise SdrtoolError(
                    f"{member} has version {theirs} of Dask, and this machine {ours}: "
                    "install the same on all"
                )

    @contextmanager
    def _naming_loss(self) -> Iterator[None]:
        if self._client.status != "running":
            raise self._lost()
        try:
            yield
        except Exception:  # Dask has many errors for this, according to the moment.
            raise self._lost() from None

    def _lost(self) -> SdrtoolError:
        return SdrtoolError(f"lost the Dask scheduler at {self._address}")


@contextmanager
def dask_workers(address: str, jobs: int | None) -> Iterator[Cluster]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise SdrtoolError("--scheduler needs Dask: pip install distributed") from None
    with _dask_silenced():
        client = _connect(distributed, address)
        try:
            yield Cluster(client, address, jobs)
        finally:
            with suppress(Exception):  # The fault that ended the sweep is the one to tell of.
                client.close(timeout=_CLOSE_TIMEOUT_S)


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SdrtoolError(f"--scheduler: no Dask scheduler at {address}: {error}") from None
    except Exception as error:
        raise SdrtoolError(
            f"--scheduler: {address} does not answer as version {distributed.__version__} of Dask "
            f"does: install the same version on all ({error})"
        ) from None


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Dask logs a traceback for each fault that we name. Each of its loggers has a level."""
    names = list(logging.root.manager.loggerDict)
    loggers = [logging.getLogger(it) for it in names if it.partition(".")[0] in _DASK_LOGGERS]
    with ExitStack() as stack:
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="distributed")
        yield
