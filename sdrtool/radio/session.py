"""One use of a radio: opening it, its threads, and releasing it whatever happens."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.io.capture import Warn
from sdrtool.radio.device import POLL_S, DeviceConfig, Radio
from sdrtool.radio.drivers import open_radio
from sdrtool.radio.faults import Fault, StreamFailed
from sdrtool.radio.levels import LevelMeter, warn_of_default_gain
from sdrtool.radio.listener import ListenConfig, Listener
from sdrtool.radio.sender import SendConfig, Sender

_LONGEST_DELAY_S = 10**8  # As a Unix time this is in 1973, so a smaller --start counts from now.
_ECHO_S = Fraction(1, 10)  # The receiver stays on this long after the last sample has left.


@frozen
class RadioConfig:
    """All that a radio command is told. A direction that it does not use is None."""

    device: DeviceConfig
    send: SendConfig | None
    listen: ListenConfig | None
    start: Fraction | None  # It is a Unix time or a delay in seconds. None means at once.

    def gain_option(self, direction: str) -> str:
        """The option that sets the gain of this direction alone, for advice."""
        return f"--{direction}-gain" if self.send and self.listen else "--gain"

    def for_ring(self) -> RadioConfig:
        """The same duplex radio, set to pass samples on with the least delay."""
        assert self.send and self.listen
        if self.send.loop or self.send.period_s:
            option = "--loop" if self.send.loop else "--period"
            raise SdrtoolError(f"its own {option} is not for a ring, whose stages time the bursts")
        return replace(
            self,
            send=replace(self.send, port=replace(self.send.port, is_prompt=True)),
            listen=replace(self.listen, port=replace(self.listen.port, is_prompt=True)),
        )


class Session:
    """Opens the radio, and starts a thread for each direction. Setting `stopping` ends them."""

    def __init__(
        self,
        config: RadioConfig,
        warn: Warn,
        on_fault: Callable[[Fault], None],
        radio: Radio | None = None,
    ) -> None:
        """A `radio` that is open already becomes the session's own."""
        self.stopping = threading.Event()
        self.is_closed = False
        self.sender: Sender | None = None
        self.listener: Listener | None = None
        self._config = config
        self._warn = warn
        self._on_fault = on_fault
        self._threads: list[threading.Thread] = []
        self._work_done: list[threading.Event] = []  # Each thread sets its own as it ends.
        self._failures: list[BaseException] = []
        self._releasing = threading.Lock()  # In `run`, two threads may come to close it.
        self.radio = radio or open_radio(config.device, warn)
        atexit.register(self.close)  # A thread that is inside UHD at exit aborts the process.
        try:
            self._begin()
        except BaseException:
            self.close()
            raise

    @property
    def is_running(self) -> bool:
        return not all(done.is_set() for done in self._work_done)

    def wait(self) -> None:
        """Wait for the session to end, but for no longer than one poll."""
        # If a signal interrupts Thread.join, Python marks the thread as ended while it still runs.
        # `close` would then release the radio in mid-burst.
        self._work_done[0].wait(POLL_S)

    def fail(self, error: BaseException) -> None:
        """Stop, and keep another thread's error for `raise_failures`."""
        self._failures.append(error)
        self.stopping.set()

    def raise_failures(self) -> None:
        """Raise the threads' errors in the caller's thread. A failed stream is told as a fault."""
        for failure in self._failures:
            if not isinstance(failure, StreamFailed):
                raise failure
            self._on_fault(failure.fault)

    def close(self) -> None:
        """Stop the threads, and then release the radio. It may be called again."""
        try:
            self._release()
        except BaseException:
            self._release()  # A signal that comes just now must not leave a transmitter on.
            raise

    def _release(self) -> None:
        self.stopping.set()
        if self.sender:
            self.sender.backlog.end()
        for thread, done in zip(self._threads, self._work_done, strict=True):
            if thread.is_alive():
                done.wait()  # As in `wait`, a signal must not fall into the join.
                thread.join()
        with self._releasing:
            self.radio.close()
        self.is_closed = True
        atexit.unregister(self.close)

    def _begin(self) -> None:
        send = self._config.send
        listen = self._config.listen
        tx_port, rx_port = self.radio.set_up(
            tx=send.port if send else None,
            rx=listen.port if listen else None,
        )
        start_time = self._start_time()
        if listen and rx_port:
            self.listener = Listener(
                self.radio,
                rx_port,
                listen,
                start_time=start_time,
                stopping=self.stopping,
                on_fault=self._on_fault,
                meter=LevelMeter(rx_port.actual, self._config.gain_option("rx"), self._warn),
            )
            self._add_thread(self._listen)
        if send and tx_port:
            if send.port.gain_db is None:
                warn_of_default_gain(tx_port.actual, self._config.gain_option("tx"), self._warn)
            self.sender = Sender(
                self.radio,
                tx_port,
                send,
                start_time=start_time,
                stopping=self.stopping,
                on_fault=self._on_fault,
            )
            self._add_thread(self._send)
        for thread in self._threads:
            thread.start()

    def _start_time(self) -> Fraction | None:
        """--start as a Unix time. A delay counts from when the radio is ready."""
        start = self._config.start
        if start is None:
            return None
        now = self.radio.now()
        if start < _LONGEST_DELAY_S:
            start += now
        if start < now:
            raise SdrtoolError(f"--start: that time passed {float(now - start):.3g} s ago")
        return start

    def _add_thread(self, work: Callable[[], None]) -> None:
        done = threading.Event()

        def run() -> None:
            try:
                work()
            except Exception as error:
                # The traceback's frames would keep the device open.
                self.fail(error.with_traceback(None))
            finally:
                done.set()

        self._work_done.append(done)
        self._threads.append(threading.Thread(target=run, daemon=True))

    def _listen(self) -> None:
        assert self.listener
        self.listener.run()
        self.stopping.set()

    def _send(self) -> None:
        """Send. If the radio receives too, that begins before the first sample and outlasts all."""
        assert self.sender
        listener = self.listener
        try:
            if listener and self._config.start is None:
                while not listener.settled.wait(POLL_S):
                    if self.stopping.is_set():
                        return
            self.sender.run()
        finally:
            self.sender.backlog.end()
        if self.sender.actual.is_prompt:
            self.stopping.set()  # A ring has stopped listening by now.
        elif listener and listener.limit_samples is None:
            listener.stop_at(self.radio.now() + _ECHO_S)
