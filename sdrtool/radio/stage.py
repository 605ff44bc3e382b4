"""The stages behind the radio commands: one that streams, and one for --probe."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import counted
from sdrtool.io.capture import Labels
from sdrtool.io.output import CaptureStage
from sdrtool.io.times import format_time
from sdrtool.radio.conditioning import Conditioner
from sdrtool.radio.device import POLL_S, DeviceConfig, PortConfig
from sdrtool.radio.drivers import open_radio
from sdrtool.radio.faults import Fault
from sdrtool.radio.session import RadioConfig, Session
from sdrtool.stage import by_antenna
from sdrtool.units import format_number

_MAX_GAP_ANNOTATIONS = 10_000  # It bounds the memory, and the metadata, of a long and lossy run.


class RadioStage(CaptureStage):
    """Sends its input, puts out what it receives, or both. It opens the radio when it first runs.

    While it has nothing to put out it yields empty blocks, so that its caller can act meanwhile.
    """

    is_recording = True

    def __init__(self, config: RadioConfig) -> None:
        self._config = config
        self._conditioner: Conditioner | None = None
        if config.send:
            send = config.send
            self.input_antennas = len(send.port.channels)
            self._conditioner = Conditioner(
                send.power_db, send.loop, self.warn, self.input_antennas
            )
        else:
            self.input_dtype = None
        if config.listen:
            self.output_rate_hz = config.listen.port.rate_hz
            self.output_antennas = len(config.listen.port.channels)
        else:
            # It writes nothing. As text, that may go to a terminal.
            self.output_dtype = np.uint8
            self.output_is_text = True
        self._session: Session | None = None
        self._fault_counts: Counter[str] = Counter()
        self._gap_annotations: list[dict[str, Any]] = []
        self._samples_lost = 0

    def stream(self, blocks: Iterable[Array | bytes] = ()) -> Generator[Array, None, None]:
        """The input is read by a thread, so neither direction ever waits for the other."""
        session = self.open_session()
        if session.is_closed:
            return
        try:
            if session.sender:
                threading.Thread(target=self._read_input, args=(blocks,), daemon=True).start()
            yield from self._output_until_done(session)
        finally:
            session.close()

    def feed(self, block: Array) -> Iterator[Array]:
        session = self.open_session()
        self.queue(block)
        self.finished = session.stopping.is_set()
        while session.listener and not session.listener.is_drained:
            yield from map(np.ravel, session.listener.deliver(timeout_s=0))

    def drain(self) -> Iterator[Array]:
        with closing(self.stream()) as blocks:
            yield from map(np.ravel, blocks)

    def queue(self, block: Array) -> int:
        """Put a block into the sender's backlog. Returns how many sample times it takes."""
        sender = self.open_session().sender
        assert sender and self._conditioner
        sender.backlog.put(self._conditioner.process(block))
        return block.size // self.input_antennas

    def make_prompt(self) -> None:
        """Before the radio is opened, set it up for a ring."""
        self._config = self._config.for_ring()

    def opened(self) -> closing[Session]:
        """Open the radio now. It is released when this context ends, whichever thread uses it."""
        return closing(self.open_session())

    def summary(self) -> str | None:
        if not self._session:
            return None
        sender = self._session.sender
        listener = self._session.listener
        parts = []
        if sender and self._conditioner:
            parts.append(f"sent {_describe_stream(sender.samples_sent, sender.actual)}")
            parts += self._conditioner.summary_parts()
        if listener:
            received = _describe_stream(listener.samples_delivered, listener.actual)
            if listener.samples_delivered:
                received += f", {listener.meter.peak_text()}"
            parts.append(f"received {received}")
        parts += [counted(count, event) for event, count in self._fault_counts.items()]
        if self._samples_lost:
            parts.append(f"{counted(self._samples_lost, 'sample')} lost")
        return "; ".join(parts)

    def relabel(self, labels: Labels) -> Labels:
        """A recording's SigMF metadata comes from the radio, and none of it from the input."""
        if not (self._session and self._session.listener):
            return Labels()
        listener = self._session.listener
        settings = {
            "sdrtool:gain_db": listener.actual.gain_db,
            "sdrtool:antenna": listener.actual.antenna,
            "sdrtool:bandwidth_hz": listener.actual.bandwidth_hz,
        }
        fields = {
            "core:hw": self._session.radio.name,
            "core:extensions": [{"name": "sdrtool", "version": "1.0.0", "optional": True}],
            **{key: value for key, value in settings.items() if value is not None},
        }
        captures = []
        if listener.start_time:
            captures.append({"core:datetime": format_time(listener.start_time)})
        return Labels(
            frequency_hz=listener.actual.frequency_hz,
            fields=fields,
            captures=captures,
            annotations=self._gap_annotations,
        )

    def open_session(self) -> Session:
        """The session, which the first call opens."""
        if not self._session:
            self._session = Session(self._config, self.warn, self._record_fault)
            if self._session.listener:
                self.output_rate_hz = self._session.listener.actual.rate_hz
        return self._session

    def _read_input(self, blocks: Iterable[Array | bytes]) -> None:
        """Put the input, and then any repeats of it, into the sender's backlog."""
        session = self.open_session()
        assert session.sender and self._conditioner
        backlog = session.sender.backlog
        try:
            for block in blocks:
                for piece in self._pieces(block):
                    self.queue(self._whole_instants(piece))
                if session.stopping.is_set():
                    return
            self._drop_partial_instant()
            for samples in self._conditioner.repeats():
                backlog.put(samples)
                if session.stopping.is_set():
                    return
        except Exception as error:
            session.fail(error)
        finally:
            backlog.end()

    def _output_until_done(self, session: Session) -> Iterator[Array]:
        listener = session.listener
        idle = by_antenna(np.empty(0, self.output_dtype), self.output_antennas)
        if listener:
            while session.is_running or not listener.is_drained:
                yield from listener.deliver(POLL_S)
                if listener.is_drained:
                    yield idle
            listener.meter.judge_level()
        else:
            while session.is_running:
                session.wait()
                yield idle
        session.raise_failures()
        send = self._config.send
        is_endless = send and (send.loop or send.port.is_prompt)
        if session.sender and session.sender.was_cut_short and not is_endless:
            self.warn("the receiver ended before all the input was sent")

    def _record_fault(self, fault: Fault) -> None:
        """Warn of it, and keep it for the exit status, the report, the summary and the metadata."""
        self.data_missing = True
        self._fault_counts[fault.event] += 1
        self.warn(str(fault))
        if self.on_report:
            self.on_report(fault.report())
        if fault.samples_lost:
            self._samples_lost += fault.samples_lost
            if len(self._gap_annotations) < _MAX_GAP_ANNOTATIONS:
                self._gap_annotations.append(_gap_annotation(fault))


class RadioProbe(CaptureStage):
    """Lists what a radio can do."""

    input_dtype = None
    output_dtype = np.uint8
    output_is_text = True
    is_recording = True

    def __init__(self, config: DeviceConfig) -> None:
        self._config = config

    def drain(self) -> Iterator[Array]:
        radio = open_radio(self._config, self.warn)
        try:
            text = "".join(f"{name:16}{value}\n" for name, value in radio.describe())
        finally:
            radio.close()
        yield np.frombuffer(text.encode(), np.uint8)


def _describe_stream(samples: int, port: PortConfig) -> str:
    each = f" on each of {len(port.channels)} channels" if len(port.channels) > 1 else ""
    return (
        f"{counted(samples, 'sample')}{each} at {format_number(port.rate_hz, 'S/s', 7)}, "
        f"{format_number(port.frequency_hz or 0, 'Hz', 7)}, gain {port.gain_db:g} dB"
    )


def _gap_annotation(fault: Fault) -> dict[str, Any]:
    return {
        "core:sample_start": fault.start,
        "core:sample_count": fault.samples_lost,
        "core:label": "gap",
        "core:comment": fault.event,
    }
