"""Several stages in one process, joined as pipes would join them."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Sequence
from queue import Queue, SimpleQueue

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted
from sdrtool.stage import Stage

_BLOCKS_AHEAD = 4
_PAUSE = np.empty(0, np.uint8)  # in a stream of blocks: the next may be long in coming


class StageError(SdrtoolError):
    """Its message already starts with the name of the stage that failed."""


def run_chain(
    stages: Sequence[tuple[str, Stage]], blocks: Iterable[Array] = (), threaded: bool = False
) -> Iterator[Array]:
    """The last stage's output. With `threaded`, each stage runs in a thread of its own.

    All that one of `blocks` completes comes out without waiting for the next.
    """
    # A stage may pass a block on as it is, and its reader may be a thread behind: hence the copy.
    blocks = (item for block in blocks for item in (block.copy(), _PAUSE))
    for index, (name, stage) in enumerate(stages):
        blocks = _refilled(_retyped(blocks, stage), stage.block_items)
        blocks = _outputs(name, stage, _in_thread(blocks) if threaded and index else blocks)
    return (block for block in blocks if block.size)


def _outputs(name: str, stage: Stage, blocks: Iterable[Array]) -> Iterator[Array]:
    try:
        for block in blocks if stage.input_dtype else ():
            yield from (block,) if block is _PAUSE else stage.feed(block)
            if stage.finished:
                break
        yield from stage.drain()
    except StageError:
        raise
    except SdrtoolError as error:
        raise StageError(f"{name}: {error}") from None


def _retyped(blocks: Iterable[Array], reader: Stage) -> Iterator[Array]:
    """A pipe carries bytes, so the reader takes them as its own type, whatever was written."""
    dtype, spare = np.dtype(reader.input_dtype), np.empty(0, np.uint8)
    for block in blocks:
        if block is _PAUSE:
            yield block
        elif block.dtype == dtype and not spare.size:
            yield block.ravel()
        else:
            data = np.concatenate([spare, block.ravel().view(np.uint8)])
            whole, spare = np.split(data, [data.size - data.size % dtype.itemsize])
            yield whole.view(dtype)
    if spare.size:
        reader.warn(f"the input ends inside a sample: {counted(spare.size, 'byte')} left over")


def _refilled(blocks: Iterable[Array], size: int) -> Iterator[Array]:
    """Nearly full blocks, except at a pause: much of a receiver's cost is for each call."""
    held: list[Array] = []
    room = size
    for block in blocks:
        rest = block
        while rest.size:
            held.append(rest[:room])
            rest, room = rest[room:], room - held[-1].size
            if room < size // 4:
                yield _joined(held)
                held, room = [], size
        if block is _PAUSE:
            yield from (_joined(held), block) if held else (block,)
            held, room = [], size
    if held:
        yield _joined(held)


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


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
