"""One use of a radio: opening it, its threads, and releasing it whatever happens."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn
from sdrtool.radio.device import POLL_S, DeviceConfig, PortConfig, Radio
from sdrtool.radio.listener import ListenConfig, Listener
from sdrtool.radio.sender import SendConfig, Sender
from sdrtool.radio.simulated import SimulatedRadio
from sdrtool.radio.trouble import StreamFailed, Trouble
from sdrtool.radio.usrp import Usrp, driver_errors

_LONGEST_DELAY_S = 10**8  # a smaller start time counts from now
_ECHO_S = Fraction(1, 10)  # the receiver stays on this long after the last sample has left


@dataclass(frozen=True)
class RadioConfig:
    device: DeviceConfig
    tx: PortConfig | None = None
    rx: PortConfig | None = None
    start: Fraction | None = None
    send: SendConfig = field(default_factory=SendConfig)
    listen: ListenConfig = field(default_factory=ListenConfig)


def simulation_args(args: str) -> dict[str, str] | None:
    pairs = (item.partition("=") for item in args.split(",") if item.strip())
    parsed = {key.strip().lower(): value.strip() for key, _, value in pairs}
    return parsed if "sim" in parsed else None


def open_radio(config: DeviceConfig, warn: Warn) -> Radio:
    args = simulation_args(config.args)
    return SimulatedRadio(args, warn) if args else Usrp(config, warn)


class Session:
    def __init__(self, config: RadioConfig, warn: Warn, tell: Callable[[Trouble], None]) -> None:
        self.stopping = threading.Event()
        self.sender: Sender | None = None
        self.listener: Listener | None = None
        self._tell = tell
        self._threads: list[threading.Thread] = []
        self._failures: list[BaseException] = []
        self.radio = open_radio(config.device, warn)
        atexit.register(self.close)  # a thread that is inside UHD at exit aborts the process
        try:
            self._begin(config)
        except BaseException:
            self.close()
            raise

    @property
    def is_running(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def wait(self) -> None:
        """For the end, or for one poll."""
        self._threads[0].join(POLL_S)

    def fail(self, error: BaseException) -> None:
        self._failures.append(error)
        self.stopping.set()

    def tell_failures(self) -> None:
        for failure in self._failures:
            if not isinstance(failure, StreamFailed):
                raise failure
            self._tell(failure.trouble)

    def close(self) -> None:
        self.stopping.set()
        if self.sender:
            self.sender.backlog.end()
        for thread in self._threads:
            if thread.is_alive():
                thread.join()
        self.radio.close()
        atexit.unregister(self.close)

    def _begin(self, config: RadioConfig) -> None:
        radio, start = self.radio, config.start
        tx, rx = radio.set_up(config.tx, config.rx)
        if start is not None:
            now = radio.now()
            start += now if start < _LONGEST_DELAY_S else 0
            if start < now:
                raise SdrtoolError(f"--start: that time passed {float(now - start):.3g} s ago")
        if rx:
            self.listener = Listener(radio, rx, config.listen, start, self.stopping, self._tell)
            self._add_thread(self._listen)
        if tx:
            self.sender = Sender(radio, tx, config.send, start, self.stopping, self._tell)
            self._add_thread(lambda: self._send(is_timed=start is not None))
        for thread in self._threads:
            thread.start()

    def _add_thread(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                with driver_errors("while streaming"):
                    work()
            except Exception as error:
                self.fail(error.with_traceback(None))  # its frames would keep the device open

        self._threads.append(threading.Thread(target=run, daemon=True))

    def _listen(self) -> None:
        assert self.listener
        self.listener.run()
        self.stopping.set()

    def _send(self, is_timed: bool) -> None:
        sender, listener = self.sender, self.listener
        assert sender
        try:
            while listener and not (is_timed or listener.settled.wait(POLL_S)):
                if self.stopping.is_set():
                    return
            sender.run()
        finally:
            sender.backlog.end()
        if listener and listener.limit is None:
            listener.stop_at(self.radio.now() + _ECHO_S)
