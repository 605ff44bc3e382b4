from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.command import FRAMING, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import CODE_NAMES, GAP, SCHEME_NAMES, STANDARD
from sdrtool.options.values import FLAG, OUTPUT_PATH, PATH, Value, integer, number, or_word

if TYPE_CHECKING:
    from sdrtool.arrays import Array
    from sdrtool.frames.header import Headers
    from sdrtool.network.node import NodeConfig, UserSide
    from sdrtool.network.packets import IpPort
    from sdrtool.network.tun import Interface
    from sdrtool.stage import Stage

_TEXT = """A two-way link that loses nothing.

Frames that were heard come in, and frames to send go out, so it works over any waveform and radio.
Lost frames are sent again, damaged ones are combined with their repeats, and the constellation and
code follow the SNR, whatever a link's [frame] table says. Two nodes have a frequency each, or share
one with --half-duplex. A --base serves up to 4 users in turn, and passes their packets on.

It ends once all of --send and --receive has been delivered, and the exit status is then 0. With
--tun it runs until it is stopped. A sender that is started again resumes, and a receiver gets the
stream from its start. No byte is ever wrong or doubled.

There is no encryption: anyone in range can read the link, or join it.
"""

_EXAMPLES = [
    (
        "Two nodes, with a pipe and a FIFO in the place of radios",
        "seq 5000 > sent; mkfifo back\n"
        "sdrtool node --address 1 --send sent < back |\n"
        "  sdrtool node --address 2 --receive got > back\n"
        "cmp sent got",
    ),
    (
        "IP over a USRP. Node 2 has 10.9.0.2, and the frequencies swapped",
        "sdrtool run --loop 'usrp-duplex --tx-freq 2.41G --rx-freq 2.47G --tx-gain 60 |\n"
        "  ofdm-rx | node --address 1 --tun 10.9.0.1/24 | ofdm-tx'",
    ),
]


def _parse_interfaces(written: object) -> list[Interface]:
    uses = written if isinstance(written, tuple | list) else [written]
    return [_parse_interface(text.strip()) for use in uses for text in str(use).split(",")]


def _parse_interface(text: str) -> Interface:
    from ipaddress import ip_interface

    try:
        interface = ip_interface(text)
    except ValueError:
        interface = None
    if not interface or "/" not in text or "%" in text:
        raise SdrtoolError(f"{text!r} is no ADDRESS/BITS, such as 10.9.0.1/24 or fd09::1/64")
    if interface.is_multicast or interface.ip.is_loopback or interface.ip.is_unspecified:
        raise SdrtoolError(f"{interface.ip} cannot be a link's address: try 10.9.0.1/24")
    return interface


_ADDRESSES = integer(1, 255)
ADDRESS = Option("address", _ADDRESSES, None, "This node's number, from 1 to 255. Required.")
PEER = Option(
    "peer",
    _ADDRESSES,
    None,
    "The node to send to and receive from, directly or through a base. Default: the first met.",
)
SEND = Option("send", PATH, None, "Send this file or FIFO.", needs_own_stream=True)
RECEIVE = Option(
    "receive", OUTPUT_PATH, None, "Write what the other node sends here.", needs_own_stream=True
)
TUN = Option(
    "tun",
    Value("ADDRESS/BITS,...", _parse_interfaces, python_type="str | Sequence[str]"),
    None,
    "Carry IP packets, through a device sdrN with these IPv4 and IPv6 addresses. May be repeated. "
    "Default: none.",
    is_repeated=True,
)
BASE = Option("base", FLAG, False, "Give up to 4 users their turns, and pass on their packets.")
HALF_DUPLEX = Option("half-duplex", FLAG, False, "Take turns on one frequency.")
TIMEOUT = Option(
    "timeout",
    or_word(number("s", 1, 1e9), "never", float("inf"), "S|never"),
    30,
    "Exit with 1 when the other end has been missing for so long.",
)
SCHEME = Option("scheme", SCHEME_NAMES, None, "Constellation of data. Default: by the SNR.")
FEC = Option("fec", CODE_NAMES, None, "Code of data. Default: by the SNR.")
SIZE = Option(
    "size", integer(32, 16384, "bytes"), None, "Payload of a full frame. Default: by the mode."
)


def node_config(settings: Settings) -> NodeConfig:
    from sdrtool.network.link import LinkConfig
    from sdrtool.network.modes import ladder
    from sdrtool.network.node import NodeConfig
    from sdrtool.network.station import StationConfig

    if settings[ADDRESS] is None:
        raise SdrtoolError("give --address N: each node needs a number of its own, from 1 to 255")
    if settings[PEER] == settings[ADDRESS]:
        raise SdrtoolError("--peer is this node's own --address: give the other node's")
    modes = ladder(settings[SCHEME], settings[FEC])
    link = LinkConfig(settings[ADDRESS], settings[BASE], modes, settings[SIZE])
    return NodeConfig(StationConfig(link, settings[HALF_DUPLEX], settings[PEER]), settings[TIMEOUT])


def _user_side(settings: Settings) -> UserSide:
    from sdrtool.network.files import FileSink, FileSource
    from sdrtool.network.node import UserSide

    send = settings[SEND]
    receive = settings[RECEIVE]
    if send is None and receive is None:
        if not (settings[BASE] or settings[TUN]):
            raise SdrtoolError(
                "there is nothing to carry: give --tun, --send FILE or --receive FILE"
            )
        if settings[BASE]:
            settings.refuse(PEER, because="is for --send and --receive")
    if "-" in (send, receive):
        raise SdrtoolError(
            "stdin and stdout are for frames: give --send and --receive a file, a FIFO, "
            "the shell's <(COMMAND) and >(COMMAND), or in `run --loop` /dev/stdin and /dev/stdout"
        )
    return UserSide(
        source=None if send is None else FileSource(send),
        sink=None if receive is None else FileSink(receive),
        port=_tun(settings) if settings[TUN] else None,
    )


def _tun(settings: Settings) -> IpPort:
    from sdrtool.network.tun import Tun

    return Tun(f"sdr{settings[ADDRESS]}", settings[TUN])


def guessed_durations(settings: Settings) -> Callable[[Headers], Array]:
    """The air time of frames in the link's waveform, or with no link in the default OFDM."""
    from sdrtool.options.links import SYNC_TABLES
    from sdrtool.options.waveforms import waveform_options

    link = settings.link
    table = link.waveform if link else "ofdm"
    link_only = Settings({"rate": settings.rate_hz}, link)
    if link and (table not in SYNC_TABLES or link.has_packets or link_only[STANDARD] != "sdrtool"):
        raise SdrtoolError(f"link {link.name} is for other people's packets, not for node's frames")
    waveform = waveform_options(table).candidates(link_only)[0]
    gap = link_only[GAP]
    return lambda headers: (waveform.burst_samples(headers) + gap) / link_only.rate_hz


def build(settings: Settings) -> Stage:
    from sdrtool.network.stage import NodeStage

    return NodeStage(node_config(settings), _user_side(settings), guessed_durations(settings))


COMMAND = StageCommand(
    name="node",
    manual=Manual(FRAMING, _TEXT, _EXAMPLES),
    options=(ADDRESS, PEER, TUN, SEND, RECEIVE, BASE, HALF_DUPLEX, TIMEOUT, SCHEME, FEC, SIZE),
    build=build,
    report="each second's rates, SNR, mode and retries",
)
