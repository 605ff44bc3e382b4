"""Stages in one process, joined as pipes would join them.

A lone command, `run` and a sweep's batch all build and run their stages here.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted
from sdrtool.options.antennas import ANTENNA_OPTIONS
from sdrtool.options.command import StageCommand
from sdrtool.options.own_code import own_fault
from sdrtool.options.settings import Console, InputAntennas, Rate, Settings
from sdrtool.stage import TICK, Stage
from sdrtool.units import format_number, rates_agree

if TYPE_CHECKING:
    from sdrtool.radio.stage import RadioStage

_BLOCKS_AHEAD = 4
# In a stream of blocks, this one says that the next may be long in coming.
_PAUSE = np.empty(0, np.uint8)


class StageError(SdrtoolError):
    """Its message already starts with the name of the stage that failed."""


@contextmanager
def naming_errors(name: str | None) -> Iterator[None]:
    """Put a stage's name before its errors, but not before those of the stages that it reads."""
    try:
        yield
    except SdrtoolError as error:
        if name is None or isinstance(error, StageError):
            raise
        raise StageError(f"{name}: {own_fault(error) or error}") from error.__cause__


class WarningList(Console):
    """Keeps a stage's warnings, after its name, for a caller that has no stderr to write to."""

    def __init__(self, name: str, warnings: list[str]) -> None:
        self._name = name
        self._warnings = warnings

    def warn(self, message: str) -> None:
        self._warnings.append(f"{self._name}: {message}")


def counts_antennas(command: StageCommand) -> bool:
    """Whether the command can be told how many antennas there are."""
    names = {option.name for option in command.options}
    return all(option.name in names for option in ANTENNA_OPTIONS)


class Step:
    """One stage of a chain, built from its command. Its warnings go to the settings' console."""

    def __init__(self, command: StageCommand, settings: Settings) -> None:
        self.name = command.name
        self.settings = settings
        self._gives_symbols = command.gives_symbols
        self.counts_antennas = counts_antennas(command)
        self.uses_radio = command.uses_radio
        self.console = settings.console
        self.was_fed = False  # Only a chain of several steps sets this.
        self.stage = command.make(settings)
        self.stage.on_warning = self.console.warn
        self.input_rate = command.input_rate(settings)

    @property
    def output_rate(self) -> Rate:
        stage = self.stage
        if not stage.output_rate_hz:
            return self.input_rate
        return Rate(stage.output_rate_hz, "default" if stage.output_rate_is_assumed else "stage")

    @property
    def output_antennas(self) -> InputAntennas | None:
        """What the next step is told. Plain bytes may hold anything."""
        stage = self.stage
        is_known = stage.output_dtype is np.complex64 or stage.output_antennas > 1
        if not (is_known and stage.tells_antennas):
            return None
        return InputAntennas(stage.output_antennas, f"{self.name} gives")

    def check_antennas(self, given: InputAntennas | None) -> None:
        """Refuse an input that has another number of antennas than the stage takes."""
        taken = self.stage.input_antennas
        if not given or given.number == taken or self.stage.input_dtype is not np.complex64:
            return
        if self.uses_radio:
            advice = "a radio sends as many as its --channel lists, which for a USRP may be 0,1"
        elif taken == 1 and not (self.counts_antennas and not self.settings.input_antennas):
            advice = f"pick one with `convert --rx-antennas {given.number} --channel 0`"
        else:
            advice = "give both the same --tx-antennas and --rx-antennas, or one --link"
        raise SdrtoolError(
            f"{given.giver} {counted(given.number, 'antenna')}, but this takes {taken}: {advice}"
        )

    def followed_by(self, command: StageCommand, settings: Settings) -> Step:
        """The next step, which is told the rate and the antennas of this one's output.

        The rate overrules the next one's link, unless it came from a link or a file's name itself.
        """
        settings = replace(settings, input_antennas=self.output_antennas)
        rate = self.output_rate
        # The --rate of `run`, and a link that both share, reach the next step anyway.
        is_shared = rate.origin == "shared" or rate == (settings.link_rate_hz, "link")
        if is_shared or not rate.stated_hz or command.takes_symbols or not command.reads_samples:
            return Step(command, settings)
        is_firm = rate.origin not in ("link", "name")
        without = command.input_rate(settings)
        if is_firm or not without.stated_hz:
            origin = "stage" if is_firm else rate.origin
            settings = replace(settings, input_rate_hz=rate.hz, input_rate_from=origin)
        step = Step(command, settings)
        overrules_link = without.origin == "link" and not rates_agree(without.hz, rate.hz)
        if overrules_link and not self._gives_symbols:
            step.console.warn(
                f"{self.name} gives {format_number(rate.hz, 'S/s', 9)}, but the link says "
                f"{format_number(without.hz, 'S/s', 9)}: "
                f"{format_number(step.input_rate.hz, 'S/s', 9)} is used"
            )
        return step


class Chain:
    """With `names_errors`, an error starts with the name of the stage that raised it."""

    def __init__(self, steps: Sequence[Step], names_errors: bool) -> None:
        self.steps = steps
        self._names_errors = names_errors
        for before, step in pairwise(steps):
            with self._naming_errors(step):
                step.check_antennas(before.output_antennas)

    def stream(
        self, blocks: Iterable[Array] = (), threaded: bool = False
    ) -> Generator[Array, None, None]:
        """The last stage's output. With `threaded`, each stage runs in a thread of its own.

        All that one of `blocks` completes comes out without waiting for the next.
        """
        self._join_truths()
        first, *others = self.steps
        if not others:
            with self._naming_errors(first):
                yield from first.stage.stream(blocks)
            return
        blocks = _with_pauses(blocks)
        for before, step in zip([None, *self.steps], self.steps, strict=False):
            if before and step.stage.input_dtype is np.complex64:
                blocks = _decoded(blocks, before.stage)
            blocks = _refilled(_retyped(blocks, step.stage), step.stage.block_items)
            if threaded and step is not first:
                blocks = _in_thread(blocks, step.stage)
            blocks = self._outputs(step, blocks)
        with self._radios_opened() as has_radio:
            # A radio's empty blocks let the caller act while nothing is received.
            yield from (block for block in blocks if block.size or has_radio)

    def ended_steps(self) -> Sequence[Step]:
        """Those that ran to their end. A stage that wants no more cuts short the ones before it."""
        stops = [index for index, step in enumerate(self.steps) if step.stage.finished]
        return self.steps[max(stops, default=0) :]

    def _join_truths(self) -> None:
        for place, step in enumerate(self.steps):
            if step.stage.takes_truth:
                from sdrtool.chain.truth import join_truth  # Few chains have an ideal receiver.

                with self._naming_errors(step):
                    join_truth(step.stage, [it.stage for it in self.steps[:place]])

    @contextmanager
    def _radios_opened(self) -> Iterator[bool]:
        """A stage's own thread never sees a signal, so the caller's opens and releases radios."""
        radios = [step for step in self.steps if step.uses_radio]
        with ExitStack() as stack:
            for step in radios:
                with self._naming_errors(step):
                    stack.enter_context(radio_of(step).opened())
            yield bool(radios)

    def _outputs(self, step: Step, blocks: Iterable[Array]) -> Iterator[Array]:
        stage = step.stage
        with self._naming_errors(step):
            if step.uses_radio:  # It reads in a thread of its own, and receives meanwhile.
                yield from (it if it.size else _PAUSE for it in stage.stream(blocks))
                return
            for block in blocks if stage.input_dtype else ():
                if block is _PAUSE:
                    yield block
                elif block is TICK:
                    yield from stage.advance(time.monotonic())
                    yield _PAUSE
                else:
                    step.was_fed = True
                    yield from stage.feed_whole(block)
                if stage.finished:
                    break
            yield from stage.drain_whole()

    def _naming_errors(self, step: Step) -> AbstractContextManager[None]:
        return naming_errors(step.name if self._names_errors else None)


def radio_of(step: Step) -> RadioStage:
    """The stage of a radio command that stands among others."""
    from sdrtool.radio.stage import RadioStage  # Few chains have a radio.

    if not isinstance(step.stage, RadioStage):
        raise SdrtoolError("--probe and --check are for the command by itself")
    return step.stage


def _is_marker(block: Array) -> bool:
    return block is _PAUSE or block is TICK


def _with_pauses(blocks: Iterable[Array]) -> Iterator[Array]:
    for block in blocks:
        # It is copied, as a stage may pass it on to a reader that is a thread behind.
        yield block if block is TICK else block.copy()
        yield _PAUSE


def _decoded(blocks: Iterable[Array], writer: Stage) -> Iterable[Array]:
    """Read what `convert --to` has stored, as a command on a pipe would tell it by its content."""
    from sdrtool.io.coding import decode  # A lone command needs neither.
    from sdrtool.io.output import CaptureStage

    form = writer.stored_as if isinstance(writer, CaptureStage) else None
    if not (form and form.is_complex):
        return blocks
    return (it if _is_marker(it) else decode(it.ravel().view(np.uint8), form) for it in blocks)


def _retyped(blocks: Iterable[Array], reader: Stage) -> Iterator[Array]:
    """A pipe carries bytes, so the reader takes them as its own type, whatever was written."""
    dtype = np.dtype(reader.input_dtype)
    spare = np.empty(0, np.uint8)
    for block in blocks:
        if _is_marker(block):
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
            rest = rest[room:]
            room -= held[-1].size
            if room < size // 4:
                yield _joined(held)
                held = []
                room = size
        if _is_marker(block):
            if held:
                yield _joined(held)
            yield block
            held = []
            room = size
    if held:
        yield _joined(held)


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _in_thread(blocks: Iterable[Array], reader: Stage) -> Iterator[Array]:
    """Kernels release the interpreter's lock, so threads do run side by side."""
    # A lone command needs no thread, and should not pay for these imports.
    import threading
    from queue import Empty, Queue, SimpleQueue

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

    def next_block() -> Array | None:
        if (interval_s := reader.tick_interval_s) is None:
            return queue.get()
        if ticked_at_s is None:
            return TICK
        wait_s = max(ticked_at_s + interval_s - time.monotonic(), 0)
        try:
            block = queue.get(timeout=wait_s)
        except Empty:
            return TICK
        # Noise that a receiver upstream is searching brings pauses, which must put no tick off.
        return TICK if block is _PAUSE and not wait_s else block

    ticked_at_s: float | None = None  # It is None until the last block has been followed by a tick.
    # It is a daemon, since it may be waiting on an input that never ends.
    threading.Thread(target=produce, daemon=True).start()
    try:
        while (block := next_block()) is not None:
            yield block
            if block is TICK:
                ticked_at_s = time.monotonic()
            elif block.size:
                ticked_at_s = None
    finally:
        abandoned.set()
        while not queue.empty():
            queue.get()
    if not failures.empty():
        raise failures.get()
