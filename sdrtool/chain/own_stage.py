"""`apply`: a user's function or stage, made fit to stand in a chain."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from sdrtool.arrays import NEVER, Array
from sdrtool.errors import SdrtoolError, suggest
from sdrtool.stage import SignalMap, Stage, as_items, by_antenna, interleaved

Function = Callable[[Array], Any]
Guard = Callable[[], AbstractContextManager[Any]]  # It turns the user's errors into one line.


def started(
    code: Any, parameters: Mapping[str, Any], rate_hz: Callable[[], float]
) -> Stage | Function:
    """A stage or a function of one block, in a fresh state and with its parameters given."""
    if isinstance(code, type):
        own = code(**_keywords(code, parameters, rate_hz, takes_block=False))
        parameters = {}
    else:
        own = _copied(code)
    if isinstance(own, Stage):
        if parameters:
            raise SdrtoolError("--set is for a function or a class, and this Stage is already made")
        return own
    if not callable(own):
        raise SdrtoolError(f"expected a function or a Stage, got {type(own).__name__}")
    return partial(own, **_keywords(own, parameters, rate_hz, takes_block=True))


def _copied(instance: Any) -> Any:
    try:
        return copy.deepcopy(instance)
    except (TypeError, copy.Error) as error:
        raise SdrtoolError(
            f"each run needs a fresh copy of this {type(instance).__name__}, but {error}: "
            "give its class, or a function"
        ) from None


def _keywords(
    code: Callable[..., Any],
    parameters: Mapping[str, Any],
    rate_hz: Callable[[], float],
    takes_block: bool,
) -> dict[str, Any]:
    """The parameters, and the rate if it is asked for, after a check against the signature."""
    keywords = dict(parameters)
    try:
        signature = inspect.signature(code)
    except ValueError:  # Functions that are written in C may have none.
        return keywords
    name = getattr(code, "__name__", type(code).__name__)
    declared = list(signature.parameters.values())
    if takes_block and not declared:
        raise SdrtoolError(f"{name} must take the block as its first argument")
    others = declared[1:] if takes_block else declared
    named = {it.name: it for it in others if it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD)}
    takes_any = any(it.kind is it.VAR_KEYWORD for it in declared)
    for key in keywords:
        if key not in named and not takes_any:
            hint = f": {suggest(key, named)}" if named else ""
            raise SdrtoolError(f"--set: {name} has no parameter {key!r}{hint}")
    if "rate_hz" in named and "rate_hz" not in keywords:
        keywords["rate_hz"] = rate_hz()
    for key, parameter in named.items():
        if key not in keywords and parameter.default is parameter.empty:
            raise SdrtoolError(f"{name} needs its parameter {key}: give --set {key}=VALUE")
    return keywords


class FunctionStage(Stage):
    """Calls a function with `length` items at a time, or with None, with each block as it comes."""

    WHOLE_INPUT = NEVER

    def __init__(
        self,
        function: Function,
        length: int | None,
        input_dtype: type[np.generic],
        output_dtype: type[np.generic],
        antennas: int,
    ) -> None:
        self.input_dtype = input_dtype
        self.output_dtype = output_dtype
        self.input_antennas = antennas
        self.output_antennas = antennas if output_dtype is np.complex64 else 1
        self._function: Function = lambda block: function(by_antenna(block, antennas))
        self._length = length and length * antennas
        self._held: list[Array] = []
        self._held_items = 0

    def feed(self, block: Array) -> Iterator[Array]:
        if self._length is None:
            yield self._function(block)
            return
        self._held.append(block)
        self._held_items += block.size
        if self._held_items >= self._length:
            held = np.concatenate(self._held)
            self._held_items %= self._length
            whole, rest = np.split(held, [held.size - self._held_items])
            self._held = [rest]
            yield from map(self._function, whole.reshape(-1, self._length))

    def drain(self) -> Iterator[Array]:
        if self._held_items:
            yield self._function(np.concatenate(self._held))


class OwnStage(Stage):
    """Runs a user's stage, which need not keep the rules that ours do.

    It may change or keep its input, use its output's memory again, and give any type of number.
    """

    def __init__(self, inner: Stage, guard: Guard) -> None:
        self._inner = inner
        self._guard = guard
        self.input_dtype = inner.input_dtype and np.dtype(inner.input_dtype).type
        self.output_dtype = np.dtype(inner.output_dtype).type
        self.input_antennas = inner.input_antennas
        self.output_antennas = inner.output_antennas
        self.output_is_text = inner.output_is_text
        self.output_rate_hz = inner.output_rate_hz
        # It may have written either pair of methods.
        kind = type(inner)
        has_process = kind.process is not Stage.process
        if self.input_dtype and kind.feed is Stage.feed and not has_process:
            raise SdrtoolError(f"{kind.__name__} needs a method feed(self, block)")
        self._feed = inner.process if has_process else inner.feed
        self._drain = inner.drain if kind.flush is Stage.flush else inner.flush
        self._advance = inner.advance if kind.tick is Stage.tick else inner.tick

    @property
    def signal_map(self) -> SignalMap | None:
        return self._inner.signal_map

    def feed(self, block: Array) -> Iterator[Array]:
        return self._run(partial(self._feed, block.copy()))

    @property
    def tick_interval_s(self) -> float | None:
        with self._guard():
            return self._inner.tick_interval_s

    def advance(self, now_s: float) -> Iterator[Array]:
        self._inner.air_time = self.air_time
        return self._run(partial(self._advance, now_s))

    def drain(self) -> Iterator[Array]:
        return self._run(self._drain)

    def summary(self) -> str | None:
        with self._guard():
            return self._inner.summary()

    def _run(self, method: Callable[[], Array | Iterable[Array] | None]) -> Iterator[Array]:
        self.adopt(self._inner)
        with self._guard():
            given = method()
            if given is not None:
                for piece in [given] if isinstance(given, np.ndarray | bytes) else given:
                    yield self._checked(piece)
        self.finished = self._inner.finished
        self.data_missing = self._inner.data_missing

    def _checked(self, piece: Any) -> Array:
        try:
            if (
                isinstance(self._inner, FunctionStage)
                and np.ndim(piece) == 1 < self.output_antennas
            ):
                raise SdrtoolError("expected an array [instant, antenna], and got a 1-D one")
            piece = interleaved(piece, self.output_antennas)
            return as_items(piece, self.output_dtype).astype(self.output_dtype)
        except SdrtoolError as error:
            raise SdrtoolError(f"wrong output: {error}") from None
