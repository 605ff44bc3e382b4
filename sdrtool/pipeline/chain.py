"""Several stages in one process, joined as pipes would join them."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Sequence
from queue import Queue, SimpleQueue

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted
from sdrtool.stage import BLOCK_ITEMS, Stage

_BLOCKS_AHEAD = 4


class StageError(SdrtoolError):
    """Its message already starts with the name of the stage that failed."""


def run_chain(
    stages: Sequence[tuple[str, Stage]], blocks: Iterable[Array] = (), threaded: bool = False
) -> Iterator[Array]:
    """The last stage's output. With `threaded` each stage runs in a thread of its own, and never
    waits for more input than it needs. Without, small blocks are gathered, which suits a batch."""
    for index, (name, stage) in enumerate(stages):
        if index:
            blocks = _retyped(_in_thread(blocks) if threaded else _gathered(blocks), stage)
        blocks = _named(name, stage.stream(blocks))
    return iter(blocks)


def _named(name: str, blocks: Iterator[Array]) -> Iterator[Array]:
    try:
        yield from blocks
    except StageError:
        raise
    except SdrtoolError as error:
        raise StageError(f"{name}: {error}") from None


def _retyped(blocks: Iterable[Array], reader: Stage) -> Iterator[Array]:
    """A pipe carries bytes, so the reader takes them as its own type, whatever was written."""
    dtype, spare = np.dtype(reader.input_dtype), np.empty(0, np.uint8)
    for block in blocks:
        if block.dtype == dtype and not spare.size:
            yield block.ravel()
            continue
        data = np.concatenate([spare, block.ravel().view(np.uint8)])
        whole, spare = np.split(data, [data.size - data.size % dtype.itemsize])
        yield whole.view(dtype)
    if spare.size:
        reader.warn(f"the input ends inside a sample: {counted(spare.size, 'byte')} left over")


def _gathered(blocks: Iterable[Array]) -> Iterator[Array]:
    held: list[Array] = []
    size = 0
    for block in blocks:
        if held and size + block.size > BLOCK_ITEMS:
            yield _joined(held)
            held, size = [], 0
        held.append(block)
        size += block.size
    if held:
        yield _joined(held)


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=None)


def _in_thread(blocks: Iterable[Array]) -> Iterator[Array]:
    """Kernels release the interpreter's lock, so threads do run side by side."""
    queue: Queue[Array | None] = Queue(_BLOCKS_AHEAD)
    failures: SimpleQueue[BaseException] = SimpleQueue()
    abandoned = threading.Event()

    def produce() -> None:
        try:
            for block in blocks:
                queue.put(block)
                if abandoned.is_set():
                    return
        except BaseException as error:
            failures.put(error)
        queue.put(None)

    # A daemon, since it may be waiting on an input that never ends.
    threading.Thread(target=produce, daemon=True).start()
    try:
        while (block := queue.get()) is not None:
            yield block
    finally:
        abandoned.set()
        while not queue.empty():
            queue.get()
    if not failures.empty():
        raise failures.get()
