"""The stages behind usrp-tx, usrp-rx and usrp-duplex."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from datetime import datetime, timezone
from fractions import Fraction
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import counted
from sdrtool.io.capture import Labels
from sdrtool.io.output import CaptureStage
from sdrtool.radio.conditioning import Conditioner, Loop
from sdrtool.radio.device import POLL_S, DeviceConfig, PortConfig
from sdrtool.radio.session import RadioConfig, Session, open_radio
from sdrtool.radio.trouble import Trouble
from sdrtool.units import format_number

_MAX_ANNOTATIONS = 10_000


class RadioStage(CaptureStage):
    """It opens the radio when it first runs. Empty blocks show that it is waiting."""

    is_recording = True

    def __init__(self, config: RadioConfig) -> None:
        self._config = config
        if not config.tx:
            self.input_dtype = None
        if config.rx:
            self.output_rate_hz = config.rx.rate_hz
        else:
            self.output_dtype, self.output_is_text = np.uint8, True
        self._session: Session | None = None
        self._conditioner = Conditioner(config.send.power_db, self.warn)
        self._loop = Loop() if config.send.loop else None
        self._troubles: Counter[str] = Counter()
        self._gaps: list[dict[str, Any]] = []
        self._samples_lost = 0

    def stream(self, blocks: Iterable[Array | bytes] = ()) -> Generator[Array, None, None]:
        """The input is read by a thread, so neither direction ever waits for the other."""
        session = self._opened()
        try:
            if session.sender:
                threading.Thread(target=self._read, args=(blocks,), daemon=True).start()
            yield from self._until_done(session)
        finally:
            session.close()

    def feed(self, block: Array) -> Iterator[Array]:
        session = self._opened()
        self._queue(session, block, self._loop)
        self.finished = session.stopping.is_set()
        while session.listener and not session.listener.is_drained:
            yield from session.listener.deliver(0)

    def drain(self) -> Iterator[Array]:
        return self.stream()

    def summary(self) -> str | None:
        if not self._session:
            return None
        sender, listener, parts = self._session.sender, self._session.listener, []
        if sender:
            parts += [
                f"sent {_moved(sender.samples_sent, sender.actual)}",
                *self._conditioner.facts(),
            ]
        if listener:
            parts.append(f"received {_moved(listener.samples_delivered, listener.actual)}")
        parts += [counted(count, event) for event, count in self._troubles.items()]
        if self._samples_lost:
            parts.append(f"{counted(self._samples_lost, 'sample')} lost")
        return "; ".join(parts)

    def relabel(self, labels: Labels) -> Labels:
        if not (self._session and (listener := self._session.listener)):
            return Labels()
        actual = listener.actual
        settings = {
            "sdrtool:gain_db": actual.gain_db,
            "sdrtool:antenna": actual.antenna,
            "sdrtool:bandwidth_hz": actual.bandwidth_hz,
        }
        fields = {
            "core:hw": self._session.radio.name,
            "core:extensions": [{"name": "sdrtool", "version": "1.0.0", "optional": True}],
            **{key: value for key, value in settings.items() if value is not None},
        }
        captures = [{"core:datetime": _iso_time(listener.origin)}] if listener.origin else []
        return Labels(None, actual.frequency_hz, fields, captures, self._gaps)

    def _opened(self) -> Session:
        if not self._session:
            self._session = Session(self._config, self.warn, self._tell)
            if self._session.listener:
                self.output_rate_hz = self._session.listener.actual.rate_hz
        return self._session

    def _queue(self, session: Session, block: Array, loop: Loop | None) -> None:
        assert session.sender
        if loop:
            loop.record(block)
        session.sender.backlog.put(self._conditioner.process(block))

    def _read(self, blocks: Iterable[Array | bytes]) -> None:
        session = self._opened()
        assert session.sender
        try:
            for block in blocks:
                for piece in self._pieces(block):
                    self._queue(session, piece, self._loop)
                if session.stopping.is_set():
                    return
            for piece in self._loop.replay() if self._loop else ():
                self._queue(session, piece, None)
                if session.stopping.is_set():
                    return
        except Exception as error:
            session.fail(error)
        finally:
            session.sender.backlog.end()

    def _until_done(self, session: Session) -> Iterator[Array]:
        listener = session.listener
        while session.is_running or (listener and not listener.is_drained):
            if listener:
                yield from listener.deliver(POLL_S)
            else:
                session.wait()
            if not listener or listener.is_drained:
                yield np.empty(0, self.output_dtype)
        session.tell_failures()
        if session.sender and session.sender.was_cut_short and not self._loop:
            self.warn("the receiver ended before all the input was sent")

    def _tell(self, trouble: Trouble) -> None:
        self.data_missing = True
        self._troubles[trouble.event] += 1
        self.warn(str(trouble))
        if self.on_report:
            self.on_report(trouble.report())
        if trouble.samples:
            self._samples_lost += trouble.samples
            if len(self._gaps) < _MAX_ANNOTATIONS:
                span = {"core:sample_start": trouble.start, "core:sample_count": trouble.samples}
                self._gaps.append({**span, "core:label": "gap", "core:comment": trouble.event})


class Probe(CaptureStage):
    """Lists what a radio can do."""

    input_dtype, output_dtype, output_is_text, is_recording = None, np.uint8, True, True

    def __init__(self, config: DeviceConfig) -> None:
        self._config = config

    def drain(self) -> Iterator[Array]:
        radio = open_radio(self._config, self.warn)
        try:
            text = "".join(f"{name:16}{value}\n" for name, value in radio.describe())
        finally:
            radio.close()
        yield np.frombuffer(text.encode(), np.uint8)


def _moved(count: int, port: PortConfig) -> str:
    return (
        f"{counted(count, 'sample')} at {format_number(port.rate_hz, 'S/s', 7)}, "
        f"{format_number(port.frequency_hz or 0, 'Hz', 7)}, gain {port.gain_db:g} dB"
    )


def _iso_time(when: Fraction) -> str:
    seconds, nanoseconds = divmod(round(when * 10**9), 10**9)
    return f"{datetime.fromtimestamp(seconds, timezone.utc):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
