"""The streaming object behind every command."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError, counted, suggest

# Stages take and give pieces of about this many items, which bounds their memory.
BLOCK_ITEMS = 1 << 17
# Much of a receiver's cost is for each call, so it takes more at once if more is there.
RECEIVER_BLOCK_ITEMS = 1 << 19

# In a stream of blocks, this one has the reader told the time of the monotonic clock.
TICK: Array = np.empty(0, np.uint8)

Report = dict[str, Any]


def silence(count: int) -> Iterator[Array]:
    """Yield `count` zero samples, in blocks."""
    for done in range(0, count, BLOCK_ITEMS):
        yield np.zeros(min(BLOCK_ITEMS, count - done), np.complex64)


def as_items(block: object, dtype: type[np.generic]) -> Array:
    """A caller's bytes or numbers as a 1-D array, if they can stand for items of this type."""
    if type(block) is np.ndarray and block.dtype.type is dtype and block.ndim == 1:
        return block
    is_bytes = isinstance(block, bytes | bytearray)
    items = np.frombuffer(block, np.uint8) if is_bytes else np.asarray(block)  # type: ignore[call-overload]
    if dtype is np.uint8:
        fits = items.dtype == np.uint8
    else:
        fits = items.dtype != np.uint8 and np.can_cast(items.dtype, dtype, "same_kind")
    if items.ndim != 1 or (items.size and not fits):
        got = f"a {items.ndim}-D array of {items.dtype}"
        if is_bytes or not items.ndim:
            got = type(block).__name__
        advice = ": for several antennas, give their number" if items.ndim == 2 else ""
        raise SdrtoolError(f"expected a 1-D array of {np.dtype(dtype)}, got {got}{advice}")
    return items


def interleaved(block: Any, antennas: int) -> Any:
    """A caller's array [instant, antenna] as it lies in a stream. Anything else is left alone."""
    if antennas == 1 or np.ndim(block) != 2:
        return block
    instants, columns = np.shape(block)
    if columns != antennas:
        advice = ": transpose it" if instants == antennas else ""
        raise SdrtoolError(
            f"expected an array [instant, antenna] of {antennas} antennas, "
            f"got {instants} by {columns}{advice}"
        )
    return np.ravel(block)


def by_antenna(items: Array, antennas: int) -> Array:
    """A stream as callers get it: [instant, antenna] if there are several."""
    return items if antennas == 1 else items.reshape(-1, antennas)


def check_trace_names(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            hint = suggest(name, known) if known else "none is offered"
            raise SdrtoolError(f"unknown trace {name!r}: {hint}")


class SignalMap(NamedTuple):
    """Where a stage puts its input's signal, in time and frequency. Labels are moved by it.

    Input sample n, from `start` to before `stop`, leaves as sample (n - start) scale + delay.
    A frequency f from the centre leaves as f + shift + cfo, or as -f if it is mirrored.
    """

    start: int = 0
    stop: int | None = None
    scale: float = 1
    delay: float = 0
    shift_hz: float = 0  # This retunes: the centre moves, and a station's own frequency stays.
    cfo_hz: float = 0  # This moves the station, and the centre stays.
    is_mirrored: bool = False
    centre_hz: float | None = None  # The user says that this is the centre frequency.
    pass_bands_hz: tuple[tuple[float, float], ...] = ()  # They rise. With none, all passes.
    # Each of these is cleared by a stage for which the equations above do not hold.
    keeps_places: bool = True
    keeps_bands: bool = True
    keeps_centre: bool = True


class AirTime(Protocol):
    """What a stage in `run --loop` may ask of the transmitter that its frames go to.

    A frame that it yields now is on the air from now_s + delay_s + queued_s, where now_s is its
    last tick's. Each block that it yields is counted before the stage runs on.
    """

    @property
    def delay_s(self) -> float:
        """How long after a tick's time an idle transmitter begins to send."""

    @property
    def queued_s(self) -> float:
        """How much longer a new frame would wait for those before it. It is 0 when idle."""

    def durations_s(self, headers: Any) -> Array:
        """How long each frame of these `Headers` takes on the air, with its preamble and gap."""


class Stage:
    """Turns a stream of numpy blocks into another. How the input is cut never changes the result.

    Callers use `process` and `flush`, or `stream` to keep memory bounded. A subclass writes the
    generators `feed` and `drain`, and `advance` if time matters to it. It must not keep or change
    a block that it is fed, nor change one that it has yielded.

    Several antennas are interleaved. `feed` is given a 1-D block of whole instants, and yields
    whole instants. Positions, counts and rates are those of one antenna. Callers may give an array
    [instant, antenna], or the 1-D stream cut anywhere, and they get [instant, antenna].
    """

    input_dtype: type[np.generic] | None = np.complex64  # A source, which reads nothing, has None.
    output_dtype: type[np.generic] = np.complex64
    input_antennas = 1
    output_antennas = 1
    tells_antennas = True  # If not, the next stage's own options say how many it is given.
    block_items = BLOCK_ITEMS  # `feed` is given no more than this at once.
    output_is_text = False
    output_peak = 1.0  # In a file of integers, this level becomes full scale.
    output_format: str | None = None  # Numbers that are not samples go into a file as this format.
    output_rate_hz: float | None = None  # A stage that changes the sample rate sets this.
    output_rate_is_assumed = False  # It follows from a default, and from no rate that was given.
    finished = False  # A stage sets this once it wants no more input.
    data_missing = False  # If this is set, the command's exit status is 1.
    takes_truth = False  # It is an ideal receiver, which a chain must join to its truth.
    never_waits = False  # It must go on when its output is not read, and can bear losing that.
    heading_bytes = 0  # It writes so much even when it has nothing to give.
    # A transmitter has this. Given `Headers`, it counts each frame's samples, with the gap.
    burst_lengths: Callable[[Any], Array] | None = None
    air_time: AirTime | None = None  # `run --loop` sets it before the first tick.
    on_warning: Callable[[str], None] | None = None
    on_report: Callable[[Report], None] | None = None
    on_progress: Callable[[], None] | None = None  # It may show `summary` as a running display.
    # Each inner signal that is wanted has a listener here, under its name. A signal is complex64
    # samples, or records whose fields have units in their names.
    traces: Mapping[str, Callable[[Array], None]] = MappingProxyType({})
    trace_names: Collection[str] | None = None  # Its command sets this to those that it offers.
    _has_ended = False
    _partial_instant: Array = np.empty(0, np.complex64)  # Its other antennas have yet to come.

    @property
    def signal_map(self) -> SignalMap | None:
        """Where the input's signal is in the output, or None if the output is something else."""
        return None

    def feed(self, block: Array) -> Iterator[Array]:
        """Take a contiguous, non-empty block of `input_dtype`, and yield what is now complete."""
        raise NotImplementedError

    def intake(self) -> Array | None:
        """Offer the stage's own memory for the next block, if reading into that saves a copy."""
        return None

    def drain(self) -> Iterator[Array]:
        """Yield what is left at the end of the input."""
        yield from ()

    @property
    def tick_interval_s(self) -> float | None:
        """How soon it wants to be told the time again, or None while it has no use for that.

        A command then ticks it at the start, after each block, and this often while none comes.
        """
        return None

    def advance(self, now_s: float) -> Iterator[Array]:
        """Take a tick, and yield what is due by then. The time never falls, and has any origin."""
        yield from ()

    def stop(self) -> None:
        """Learn that the command is ending. After a signal or an error, `drain` was not called."""

    def lose_reader(self) -> bool:
        """Learn that nobody reads the output any more. Returns whether that leaves a job undone."""
        return False

    def summary(self) -> str | None:
        """One line on what the stage has done so far, if it has anything to say."""
        return None

    def warn(self, message: str) -> None:
        if self.on_warning:
            self.on_warning(message)

    def tell_progress(self) -> None:
        if self.on_progress:
            self.on_progress()

    def adopt(self, inner: Stage) -> None:
        """Send the warnings, reports and traces of a stage that this one runs where its own go."""
        inner.on_warning = self.on_warning
        inner.on_report = self.on_report
        inner.on_progress = self.on_progress
        inner.traces = self.traces

    def process(self, block: Array | bytes) -> Array:
        """Take the next block of the input, and return the output that it completes."""
        self._check_use()
        return self._joined(self._feed_any(block))

    def tick(self, now_s: float) -> Array:
        """Tell the stage the time, and return the output that is due by then."""
        self._check_use()
        return self._joined(self.advance(now_s))

    def flush(self) -> Array:
        """End the input, and return the rest of the output. A second call finds none left."""
        if self._has_ended:
            return self._joined([])
        self._check_use()
        self._has_ended = True
        return self._joined(self.drain_whole())

    def stream(self, blocks: Iterable[Array | bytes] = ()) -> Generator[Array, None, None]:
        """Process all of `blocks` and flush, yielding the output in pieces of bounded size."""
        self._check_use()
        if self.input_dtype is not None:
            for block in blocks:
                for piece in self._feed_any(block):
                    yield by_antenna(piece, self.output_antennas)
                if self.finished:
                    break
        self._has_ended = True
        for piece in self.drain_whole():
            yield by_antenna(piece, self.output_antennas)

    def feed_whole(self, block: Array) -> Iterator[Array]:
        """`feed`, for a block that may be cut between the antennas of one instant."""
        if self.input_antennas > 1:
            block = self._whole_instants(block)
        step = self.block_items - self.block_items % self.input_antennas
        for first in range(0, block.size, step):
            if not self.finished:
                yield from self.feed(block[first : first + step])

    def drain_whole(self) -> Iterator[Array]:
        """`drain`, after `feed_whole`."""
        self._drop_partial_instant()
        yield from self.drain()

    def _whole_instants(self, block: Array) -> Array:
        """Those that this block completes. The rest is kept for the next."""
        if self._partial_instant.size:
            block = np.concatenate([self._partial_instant, block])
        whole = block.size - block.size % self.input_antennas
        self._partial_instant = block[whole:].copy()
        return block[:whole]

    def _drop_partial_instant(self) -> None:
        if self._partial_instant.size and not self.finished:
            self.warn(
                f"the input ends with {counted(self._partial_instant.size, 'sample')} left over: "
                f"does it hold {self.input_antennas} antennas?"
            )
            self._partial_instant = self._partial_instant[:0]

    def _check_use(self) -> None:
        if self._has_ended:
            raise SdrtoolError("this stage's input has ended: build a new stage for a new stream")
        if self.trace_names is not None:
            check_trace_names(self.traces, self.trace_names)

    def _feed_any(self, block: Array | bytes) -> Iterator[Array]:
        if block is TICK:
            yield from self.advance(time.monotonic())
            return
        for piece in self._pieces(block):
            if not self.finished:
                yield from self.feed_whole(piece)

    def _pieces(self, block: Array | bytes) -> Iterator[Array]:
        """Check a caller's block, and cut it into pieces such as `feed` takes."""
        if self.input_dtype is None:
            return
        items = as_items(interleaved(block, self.input_antennas), self.input_dtype)
        for first in range(0, items.size, self.block_items):
            yield np.ascontiguousarray(items[first : first + self.block_items], self.input_dtype)

    def _joined(self, pieces: Iterable[Array]) -> Array:
        listed = list(pieces)
        if len(listed) == 1:
            return by_antenna(listed[0].astype(self.output_dtype), self.output_antennas)
        joined = np.concatenate([np.empty(0, self.output_dtype), *listed], axis=None)
        return by_antenna(joined, self.output_antennas)
