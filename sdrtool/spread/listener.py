"""What `despread` and `sync` share: the search's traces, and saying why nothing was heard."""

from __future__ import annotations

from sdrtool.arrays import Floats
from sdrtool.errors import counted
from sdrtool.frames.consumer import Listener, describe_unknown
from sdrtool.spread import traces
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.diagnosis import Evidence
from sdrtool.spread.receiver import BurstReceiver, ReceiverConfig


class SpreadListener(Listener):
    def __init__(self, config: SpreadConfig, methods: ReceiverConfig) -> None:
        self._config, self._methods = config, methods
        self._receiver = BurstReceiver(config, methods)
        self.block_items = self._receiver.block_items
        self._receiver.acquisition.on_steps = self._note_steps
        self._evidence = Evidence(config, methods.rate_hz)

    @property
    def frames_found(self) -> int:
        return self._receiver.headers_found

    def why_nothing(self) -> str | None:
        receiver = self._receiver
        if receiver.unknown_headers:
            return f"the input holds {describe_unknown(receiver.unknown_headers)}"
        if receiver.preambles:
            return (
                f"{counted(receiver.preambles, 'preamble')} but no header: too weak, or cut short"
            )
        return self._evidence.explain(receiver.buffer.end, self._methods.cancels)

    def who_else(self) -> str | None:
        return self.why_nothing() if self._evidence.is_one_other_user() else None

    def _note_steps(self, start: int, contrasts: Floats, found: bool) -> None:
        acquisition, rate_hz = self._receiver.acquisition, self._methods.rate_hz
        if found:
            self._evidence.forget()
        elif not self._receiver.preambles:
            self._evidence.offer(self._receiver.air, start, contrasts)
        if trace := self.traces.get("search"):
            trace(traces.peaks(acquisition, start, contrasts, rate_hz))
        if found and (trace := self.traces.get("acquisition")):
            trace(traces.grid(acquisition, contrasts[-1], rate_hz))
