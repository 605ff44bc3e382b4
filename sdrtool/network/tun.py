"""`--tun`: the kernel's TUN device, through which IP packets enter and leave a node."""

from __future__ import annotations

import errno
import fcntl
import os
import struct
import subprocess
import sys
from collections.abc import Sequence
from ipaddress import IPv4Interface, IPv6Interface

from sdrtool.errors import SdrtoolError
from sdrtool.network.arq import MOST_PACKET_BYTES

Interface = IPv4Interface | IPv6Interface

_CLONE_DEVICE = "/dev/net/tun"
# These are from linux/if_tun.h and linux/if.h.
_TUNSETIFF = 0x400454CA
_IFF_TUN = 0x0001
_IFF_NO_PI = 0x1000
_IFREQ = struct.Struct("16sH22x")
# TCP fills any queue, and the usual 500 packets would take a radio many seconds. These still hold
# all the fragments of the largest datagram.
_QUEUE_PACKETS = 64


class Tun:
    """An `IpPort`. Its device goes when it is closed, unless root has made that to last."""

    def __init__(self, name: str, interfaces: Sequence[Interface]) -> None:
        self._name = name
        self._interfaces = interfaces
        self.addresses = [it.packed for it in interfaces]
        if sys.platform != "linux":
            raise SdrtoolError("--tun needs Linux: --send and --receive work anywhere")
        try:
            self._file = open(_CLONE_DEVICE, "r+b", buffering=0)  # noqa: SIM115 - It is the device.
        except OSError as error:
            raise SdrtoolError(
                f"--tun: {_CLONE_DEVICE}: {error.strerror}: have root run `modprobe tun; chmod 666 "
                f"{_CLONE_DEVICE}`, or start a container with --device {_CLONE_DEVICE}"
            ) from None
        try:
            self._attach()
            self._configure()
        except BaseException:
            self._file.close()
            raise
        os.set_blocking(self._file.fileno(), False)

    def read(self) -> bytes | None:
        try:
            return self._file.read(MOST_PACKET_BYTES)
        except OSError as error:
            raise SdrtoolError(f"--tun: {self._name} has gone: {error.strerror}") from None

    def write(self, packet: bytes) -> None:
        try:
            self._file.write(packet)
        except OSError as error:
            # The kernel refuses what is no IP packet, and everything while the device is down.
            if error.errno not in (errno.EINVAL, errno.EIO):
                raise SdrtoolError(f"--tun: {self._name} has gone: {error.strerror}") from None

    def _attach(self) -> None:
        request = _IFREQ.pack(self._name.encode(), _IFF_TUN | _IFF_NO_PI)
        try:
            fcntl.ioctl(self._file, _TUNSETIFF, request)
        except PermissionError:
            making = f"tuntap add dev {self._name} mode tun user {os.geteuid()}"
            raise self._lacks_right([making, *self._settings(self._interfaces)]) from None
        except OSError as error:
            cause = "it is in use" if error.errno in (errno.EBUSY, errno.EINVAL) else error.strerror
            raise SdrtoolError(
                f"--tun: cannot take the device {self._name}: {cause}; "
                "each --address has a device of its own"
            ) from None

    def _configure(self) -> None:
        """A device that root has set up needs nothing, and so no rights."""
        shown = _ip(f"address show dev {self._name} up").stdout.split()
        missing = [it for it in self._interfaces if str(it) not in shown]
        commands = self._settings(missing) if missing else []
        for command in commands:
            result = _ip(command)
            if "not permitted" in result.stderr:
                raise self._lacks_right(commands)
            if result.returncode:
                raise SdrtoolError(f"--tun: `ip {command}` failed: {result.stderr.strip()}")

    def _settings(self, interfaces: Sequence[Interface]) -> list[str]:
        """The arguments of the `ip` commands that set the device up."""
        return [
            f"link set dev {self._name} txqueuelen {_QUEUE_PACKETS} up",
            *(f"address replace {it} dev {self._name}" for it in interfaces),
        ]

    def _lacks_right(self, commands: Sequence[str]) -> SdrtoolError:
        line = "; ".join(f"sudo ip {command}" for command in commands)
        return SdrtoolError(
            f"--tun: there is no right to set up the device {self._name}. "
            f"Use --send and --receive, run as root, or do this once: {line}"
        )


def _ip(arguments: str) -> subprocess.CompletedProcess[str]:
    path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])
    try:
        return subprocess.run(
            ["ip", *arguments.split()],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            env={"PATH": path, "LC_ALL": "C"},
        )
    except FileNotFoundError:
        raise SdrtoolError("--tun needs the program `ip`: install iproute2") from None
