"""Nodes on the simulated air, each in a network namespace, as if on a computer of its own.

A namespace has no name and no other device, and goes with its node. So nothing is left behind, and
no packet can reach a real network.
"""

from __future__ import annotations

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

NEEDS = "ping, iproute2, util-linux, /dev/net/tun, and either root or unprivileged user namespaces"
FREQUENCIES = ("--tx-freq 2.41G --rx-freq 2.47G", "--tx-freq 2.47G --rx-freq 2.41G")
_PATIENCE_S = 60
_ENVIRONMENT = {**os.environ, "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin", "LC_ALL": "C"}
_NEW_USER = ("--user", "--map-root-user")
_HAND_OVER_SOCKET = """
import socket, sys
made = socket.socket(int(sys.argv[1]))
socket.send_fds(socket.socket(fileno=0), [b"."], [made.fileno()])
"""


@cache
def unshare_options() -> tuple[str, ...] | None:
    """Those that give this user a network namespace in which to make a TUN device, if any do."""
    path = _ENVIRONMENT["PATH"]
    if all(shutil.which(it, path=path) for it in ("ip", "ping", "unshare", "nsenter", "setpriv")):
        for options in ("--net",), ("--net", *_NEW_USER):
            probe = ["unshare", *options, "ip", "tuntap", "add", "mode", "tun"]
            if not subprocess.run(probe, capture_output=True, env=_ENVIRONMENT).returncode:
                return options
    return None


def ring(address: int, radio: str = "", node: str = "", air: str = "", last: str = "") -> str:
    """A node's pipeline, with more options for its parts, and perhaps more stages at its end."""
    tun = f"10.9.0.{address}/24,fd09::{address}/64"
    return (
        f"usrp-duplex --args sim=air{air} {radio or FREQUENCIES[address > 1]} | ofdm-rx | "
        f"node --address {address} --tun {tun} {node}".rstrip()
        + f" | ofdm-tx {last}".rstrip()
    )


class Host:
    """A namespace, and the ring that runs in it."""

    def __init__(self, pipeline: str, folder: Path, log: Path) -> None:
        options = unshare_options()
        assert options, f"this needs {NEEDS}"
        self._log = log
        mortal = ["setpriv", "--pdeathsig", "TERM"]  # It ends even if this process is killed.
        node = [sys.executable, "-m", "sdrtool", "run", "--loop", pipeline]
        command = ["unshare", *options, *mortal, *node]
        with open(log, "wb") as stderr:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stderr=stderr, cwd=folder, env=_ENVIRONMENT
            )
        self._entry = ["nsenter", "--target", str(self.process.pid), "--net"]
        if "--user" in options:
            self._entry += ["--user", "--preserve-credentials"]

    @property
    def messages(self) -> str:
        return self._log.read_text()

    def wait_until_up(self) -> None:
        """A ring joins the air only once its node has set up the device."""
        mapped_files = Path(f"/proc/{self.process.pid}/maps")
        deadline_s = time.monotonic() + _PATIENCE_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            if ".sdrtrack" in mapped_files.read_text():
                return
            time.sleep(0.02)
        raise RuntimeError(f"the node did not start: {self.messages}")

    def run(self, *command: str, is_shown: bool = False) -> str:
        """What a command prints in this namespace, unless that is shown as it comes."""
        stdout = None if is_shown else subprocess.PIPE
        result = subprocess.run([*self._entry, *command], stdout=stdout, env=_ENVIRONMENT)
        return (result.stdout or b"").decode()

    def ping(self, address: str, count: int, interval_s: float, size: int = 56) -> list[float]:
        """Round trips in seconds. It goes on until so many have come back, or patience ends."""
        options = f"-n -c {count} -i {interval_s} -s {size} -w {_PATIENCE_S}"
        printed = self.run("ping", *options.split(), address)
        return [float(it) / 1e3 for it in re.findall(r"time=([\d.]+) ms", printed)]

    def socket(self, family: socket.AddressFamily) -> socket.socket:
        """A TCP socket, which stays in the namespace where it was made."""
        ours, theirs = socket.socketpair()
        with ours, theirs:
            maker = [sys.executable, "-IS", "-c", _HAND_OVER_SOCKET, str(int(family))]
            entered = [*self._entry, *maker]
            subprocess.run(entered, stdin=theirs.fileno(), check=True, env=_ENVIRONMENT)
            (descriptor,) = socket.recv_fds(ours, 1, 1)[1]
        made = socket.socket(fileno=descriptor)
        made.settimeout(_PATIENCE_S)
        return made

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()


@contextmanager
def air_folder() -> Iterator[Path]:
    """A folder for the nodes to work in. It is in memory if that has room for their tracks."""
    in_memory = os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 1e9
    with tempfile.TemporaryDirectory(dir="/dev/shm" if in_memory else None) as folder:
        yield Path(folder)


@contextmanager
def hosts(pipelines: Sequence[str], folder: Path) -> Iterator[list[Host]]:
    """One for each pipeline, for as long as the context lasts."""
    with ExitStack() as stack:
        started = []
        for place, pipeline in enumerate(pipelines):
            started.append(Host(pipeline, folder, folder / f"host{place}.log"))
            stack.callback(started[-1].stop)
        for host in started:
            host.wait_until_up()
        yield started


def copy_over_tcp(sender: Host, receiver: Host, address: str, data: bytes) -> tuple[bytes, float]:
    """What arrives at the receiver's address, and the seconds from connecting until the end."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET

    def send() -> None:
        client.connect(server.getsockname())
        client.sendall(data)
        client.shutdown(socket.SHUT_WR)

    with receiver.socket(family) as server, sender.socket(family) as client:
        server.bind((address, 0))
        server.listen()
        start_s = time.monotonic()
        with ThreadPoolExecutor(1) as thread:
            sending = thread.submit(send)
            with server.accept()[0] as connection, connection.makefile("rb") as stream:
                connection.settimeout(_PATIENCE_S)
                received = stream.read()
            sending.result()
        return received, time.monotonic() - start_s
