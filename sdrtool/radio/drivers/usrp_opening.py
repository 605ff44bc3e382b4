"""Opening a USRP: the device arguments that are added to the user's, and the wait."""

from __future__ import annotations

import math
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sdrtool.errors import SdrtoolError
from sdrtool.radio.device import DeviceConfig

# A B2xx's buffers are USB frames. With UHD's 16, a pause of 3 ms loses samples at 20 MS/s.
_FRAME_SAMPLES = 2040
_LEAST_FRAMES = 16
_MOST_FRAMES = 256  # They take 2 MB, of the 16 MB that Linux allows all USB transfers.
_SEND_BUFFER_S = 0.2  # A longer one would only delay the end of a run that is stopped.
_NOT_USB_KEYS = {"addr", "resource"}  # On Ethernet and PCIe, UHD's own buffers are larger.

_SLOW_OPENING_S = 3
_SLOW_OPENING_NOTICE = (
    "sdrtool: still opening the radio; after power-up a B2xx loads its FPGA image, "
    "which can take a minute"
)
_NOTICE_PROGRAM = """
import select, sys
if not select.select([sys.stdin], [], [], float(sys.argv[1]))[0]:
    print(sys.argv[2], file=sys.stderr)
"""


def open_usrp(uhd: Any, config: DeviceConfig) -> Any:
    """UHD's MultiUSRP object for the radio that --args names."""
    try:
        with _notice_if_slow():
            return uhd.usrp.MultiUSRP(_device_arguments(config))
    except (RuntimeError, LookupError) as error:
        if "No devices found" not in str(error):
            raise
        raise SdrtoolError(_not_found_message(config.args)) from None


def _device_arguments(config: DeviceConfig) -> str:
    """--args, and our value for each key that it leaves out. A radio ignores those it lacks."""
    given = [pair for pair in config.args.split(",") if pair.strip()]
    given_keys = {pair.partition("=")[0].strip() for pair in given}
    ours: dict[str, object] = {}
    # UHD numbers the keys, as in addr0, where it joins several radios.
    if not any(key.rstrip("0123456789") in _NOT_USB_KEYS for key in given_keys):
        send_samples = _SEND_BUFFER_S * config.rate_hz * config.most_channels  # They share frames.
        send_frames = math.ceil(send_samples / _FRAME_SAMPLES)
        ours["num_send_frames"] = min(max(send_frames, _LEAST_FRAMES), _MOST_FRAMES)
        ours["num_recv_frames"] = _MOST_FRAMES
    if config.clock_source in ("external", "gpsdo"):
        # An X3xx that is told here does not wait for lock, which leaves that to --lock-timeout.
        ours["clock_source"] = config.clock_source
    added = [f"{key}={value}" for key, value in ours.items() if key not in given_keys]
    return ",".join(given + added)


@contextmanager
def _notice_if_slow() -> Iterator[None]:
    """Explain a long wait on stderr, where UHD's own warnings go.

    It takes a process, since no Python thread runs while UHD opens a radio. That process ends when
    its input closes, and has a session of its own so that Ctrl-C does not reach it.
    """
    arguments = [_NOTICE_PROGRAM, str(_SLOW_OPENING_S), _SLOW_OPENING_NOTICE]
    with subprocess.Popen(
        [sys.executable, "-IS", "-c", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    ):
        yield


def _not_found_message(args: str) -> str:
    for_args = f" for --args {args}" if args else ""
    return (
        f"no radio found{for_args}: check its cable and power, and end any other program that "
        "holds it (usrp-duplex sends and receives on one radio); a USB radio also needs UHD's udev "
        "rule, and `uhd_images_downloader` run once (with sudo, for a UHD from apt); "
        "with no radio, try --args sim=/tmp/air"
    )
