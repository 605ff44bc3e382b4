"""Sending test frames from a radio to itself, and measuring what comes back."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.each_antenna import split_antennas
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.io.capture import Warn
from sdrtool.radio.conditioning import Conditioner
from sdrtool.radio.device import POLL_S
from sdrtool.radio.drivers import open_radio
from sdrtool.radio.faults import Fault
from sdrtool.radio.session import RadioConfig, Session
from sdrtool.stage import Report, Stage

# It builds the stage of a command from its name and its options.
BuildStage = Callable[[str, dict[str, object]], Stage]

TEST_FRAMES = 8
_FRAME_BYTES = 100
# With a clock, each frame begins on a grid. A delay shows as far as half of this either way.
_PERIOD_SAMPLES = 4096
_ON_ITS_WAY_S = Fraction(1, 5)  # What the radio has taken is on the air within this, and a period.
# With no clock, the drivers' queues add an unknown delay. To miss the frames would raise the gain.
_UNTIMED_WAY_S = 1
_TRIES = 5  # A trial that a busy computer has spoilt is made again.
_GAIN_ROUNDING_DB = 1  # A radio may take a gain that is this far from the one that it is given.
_SILENCE_DB = -150  # It stands for the level of exact zeros.


@frozen
class Cable:
    """What came from one channel to another. What no frame was found to measure is None."""

    name: str
    peak_db: float  # It is the largest I or Q, relative to full scale.
    frames_whole: int
    snr_db: float | None
    cfo_hz: float | None
    delay_samples: int | None  # Only a radio with a clock has one.


@frozen
class Trial:
    """What came back with one pair of gains. Its figures are those of the worst cable."""

    tx_gain_db: float  # It is as it was given, so no error of the radio's can add up over trials.
    rx_gain_db: float
    cables: list[Cable]  # They join the channels of the two directions in their order.
    had_fault: bool

    @property
    def weakest(self) -> Cable:
        return min(self.cables, key=lambda it: -math.inf if it.snr_db is None else it.snr_db)

    @property
    def snr_db(self) -> float | None:
        return self.weakest.snr_db

    @property
    def peak_db(self) -> float:
        return max(it.peak_db for it in self.cables)

    @property
    def frames_whole(self) -> int:
        return min(it.frames_whole for it in self.cables)


class Loopback:
    """An open radio that sends and receives. It begins at its lowest transmit gain."""

    def __init__(
        self,
        config: RadioConfig,
        build_stage: BuildStage,
        warn: Warn,
        on_fault: Callable[[Fault], None],
    ) -> None:
        assert config.send and config.listen
        self._build_stage = build_stage
        self._on_fault = on_fault
        self._faults = 0
        senders = len(config.send.port.channels)
        self._conditioner = Conditioner(
            config.send.power_db, loop=False, warn=warn, channels=senders
        )

        radio = open_radio(config.device, warn)
        self._period_s = None
        if radio.has_clock:
            self._period_s = _PERIOD_SAMPLES / Fraction(config.send.port.rate_hz)
        send = replace(
            config.send,
            port=replace(config.send.port, gain_db=None),
            period_s=self._period_s,
            epoch=Fraction(0),
        )
        listen = replace(config.listen, samples=None, duration_s=None)
        config = replace(config, send=send, listen=listen, start=None)
        # The session's own warnings are advice on the gains, which the check is there to find.
        self._session = Session(config, lambda advice: None, self._count_fault, radio)
        assert self._session.sender and self._session.listener
        self._sender = self._session.sender
        self._listener = self._session.listener
        self.name = radio.name
        self.tx = self._sender.actual
        self.rx = self._listener.actual
        self._message_ids = itertools.count(1)

    def try_gains(self, tx_gain_db: float, rx_gain_db: float) -> Trial:
        radio = self._session.radio
        rx_gain_db = max(radio.set_gain("rx", it, rx_gain_db) for it in self.rx.channels)
        taken_db = max(radio.set_gain("tx", it, tx_gain_db) for it in self.tx.channels)
        if taken_db > tx_gain_db + _GAIN_ROUNDING_DB:
            raise SdrtoolError(
                f"the radio took a transmit gain of {taken_db:g} dB for {tx_gain_db:g} dB, "
                "so --check cannot keep to its ceiling, and sends no more"
            )
        for _ in range(_TRIES):
            trial = self._trial(tx_gain_db, rx_gain_db)
            if not trial.had_fault:
                break
        return trial

    def close(self) -> None:
        self._session.close()

    def _trial(self, tx_gain_db: float, rx_gain_db: float) -> Trial:
        senders = len(self.tx.channels)
        receivers = len(self.rx.channels)
        # Each sender has a new id, so no other frame can pass for one of its own.
        message_ids = [next(self._message_ids) for _ in range(senders)]
        faults_before = self._faults
        first_position, samples = self._exchange(self._test_signal(message_ids))
        signals = split_antennas(samples.ravel(), receivers)
        cables = []
        for index in range(max(senders, receivers)):
            tx = min(index, senders - 1)
            rx = min(index, receivers - 1)
            name = f"tx {self.tx.channels[tx]} to rx {self.rx.channels[rx]}"
            cables.append(self._measure(name, signals[rx], first_position, message_ids[tx]))
        return Trial(tx_gain_db, rx_gain_db, cables, had_fault=self._faults > faults_before)

    def _measure(self, name: str, samples: Samples, first_position: int, message_id: int) -> Cable:
        found: list[Report] = []
        checked: list[Report] = []
        frames = self._run("ofdm-rx", {"rate": self.rx.rate_hz}, samples, found.append)
        self._run("deframe", {}, frames, checked.append)
        found = [it for it in found if it["id"] == message_id]
        peak = float(abs(samples.view(np.float32)).max())
        return Cable(
            name=name,
            peak_db=20 * math.log10(peak) if peak else _SILENCE_DB,
            frames_whole=sum(it["id"] == message_id and it["crc_ok"] for it in checked),
            snr_db=statistics.median(it["snr_db"] for it in found) if found else None,
            cfo_hz=statistics.median(it["cfo_hz"] for it in found) if found else None,
            delay_samples=self._delay_samples([first_position + it["start"] for it in found]),
        )

    def _test_signal(self, message_ids: list[int]) -> Samples:
        """The channels send their frames in turn."""
        turns = []
        for channel, message_id in enumerate(message_ids):
            options: dict[str, object] = {
                "test": TEST_FRAMES,
                "size": _FRAME_BYTES,
                "id": message_id,
            }
            bursts = self._run("ofdm-tx", {}, self._build_stage("frame", options).flush())
            turn = np.zeros((bursts.size, len(message_ids)), np.complex64)
            turn[:, channel] = bursts
            turns.append(turn)
        return self._conditioner.process(np.concatenate(turns, axis=None))

    def _run(
        self,
        name: str,
        options: dict[str, object],
        data: Array,
        on_report: Callable[[Report], None] | None = None,
    ) -> Array:
        stage = self._build_stage(name, options)
        stage.on_report = on_report
        return np.concatenate([stage.process(data), stage.flush()])

    def _exchange(self, signal: Samples) -> tuple[int, Samples]:
        """Send the signal. Returns what was received meanwhile, and its first sample's position."""
        listener = self._listener
        while not listener.settled.is_set():
            self._receive()
        while not listener.is_drained:
            self._receive()
        position = listener.samples_delivered
        began = self._session.radio.now()
        # With no clock, lost samples go uncounted, so a time tells nothing of a position.
        first_position = max(self._position_at(began), position) if self._period_s else position
        all_sent = self._sender.samples_sent + len(signal)
        pieces = []
        self._sender.backlog.put(signal)
        while self._sender.samples_sent < all_sent:
            pieces += self._receive()
        air_samples = (TEST_FRAMES * len(self.tx.channels) + 1) * _PERIOD_SAMPLES
        way_s = _ON_ITS_WAY_S if self._period_s else _UNTIMED_WAY_S
        span_s = self._session.radio.now() - began + way_s
        end_position = first_position + round(span_s * self.rx.rate_hz) + air_samples
        while listener.samples_delivered < end_position:
            pieces += self._receive()
        # What came before the gains were set says nothing of them.
        return first_position, np.concatenate(pieces)[first_position - position :]

    def _receive(self) -> list[Samples]:
        if not self._session.is_running or self._session.stopping.is_set():
            self._session.raise_failures()
            raise SdrtoolError("the radio stopped streaming: is it still plugged in?")
        return list(self._listener.deliver(POLL_S))

    def _position_at(self, time: Fraction) -> int:
        assert self._listener.start_time is not None
        return round((time - self._listener.start_time) * Fraction(self.rx.rate_hz))

    def _delay_samples(self, starts: list[int]) -> int | None:
        """How long after the grid's nearest time these frames began."""
        period_s = self._period_s
        if not (period_s and starts):
            return None
        assert self._listener.start_time is not None
        rate_hz = Fraction(self.rx.rate_hz)
        times = [self._listener.start_time + Fraction(start) / rate_hz for start in starts]
        delays_s = [(time + period_s / 2) % period_s - period_s / 2 for time in times]
        return round(statistics.median(delays_s) * rate_hz)

    def _count_fault(self, fault: Fault) -> None:
        self._faults += 1
        self._on_fault(fault)
