from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options import packet
from sdrtool.options.command import FRAMING, Manual, StageCommand
from sdrtool.options.own_coding import code_of, scheme_of
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import FEC, MESSAGE_IDS, SCHEME, SCRAMBLE, SIZE, STANDARD
from sdrtool.options.values import FLAG, choice, integer, number, or_word

if TYPE_CHECKING:
    from sdrtool.frames.framer import FrameConfig
    from sdrtool.stage import Stage

_TEXT = """Cut bytes into frames.

Each frame is a sync word, a header and the coded payload, at one complex64 sample a symbol. It
describes itself, so no later command needs these options, unless the code or constellation is your
own. A full frame leaves at once; the last frame of the message is the short one, empty if need be.

With a link that has a [packet] table, or with --length or --crc, it makes other people's packets:
each payload gets its length field and CRC, and stands alone. fsk-tx, ook-tx and mod send them.
"""

_EXAMPLES = [
    ("There and back", "echo hello | sdrtool frame | sdrtool deframe"),
    ("Uncoded test frames", "sdrtool frame --test 100 --fec none -o test.cf32"),
    (
        "A slow source, whose bytes wait no more than 50 ms",
        "(echo one; sleep 1; echo two) | sdrtool frame --max-delay 50ms | sdrtool deframe",
    ),
    (
        "A constellation of your own: 4-PAM, in the order of its labels",
        "printf '%s\\n' 3 1 -3 -1 > pam.txt\n"
        "echo hello | sdrtool frame --scheme pam.txt | sdrtool deframe --scheme pam.txt",
    ),
    (
        "A packet with a length byte and a CRC",
        "echo 01 ff | sdrtool frame --hex --length byte --crc crc-16/cms | sdrtool deframe --hex",
    ),
]


TEST = Option("test", integer(0, 2**32), None, "Read nothing, and send N test frames for ber.")
ID = Option(
    "id", MESSAGE_IDS, None, "Message ID. Default: a hash of the data; 0 with --test.", ("frame",)
)
_TIMES = or_word(integer(1, 1e15), "forever", "forever", "N|forever")
REPEAT = Option("repeat", _TIMES, 1, "Times to send the message.", ("frame",))
LINES = Option("lines", FLAG, False, "Send each line at once, in a frame of its own.", ("frame",))
MAX_DELAY = Option(
    "max-delay",
    number("s", 0, 1e6),
    None,
    "Send a short frame once a byte has waited so long. Default: wait for a full one.",
    ("frame",),
)
MBPS = Option(
    "mbps",
    choice("6", "9", "12", "18", "24", "36", "48", "54"),
    None,
    "Wi-Fi rate in Mb/s, in place of --scheme and --fec.",
    ("frame",),
)
SCRAMBLER_STATE = Option(
    "scrambler-state",
    integer(1, 127),
    93,
    "Wi-Fi scrambler for the first frame, x1 in the highest bit. It then counts up.",
    ("frame",),
)
HEX = Option("hex", FLAG, False, "Each line of the input is a packet's payload, in hex.")
WHOLE = Option(
    "whole", FLAG, False, "With --hex, lines have length field and CRC, as from deframe --hex."
)
_STANDARD_OPTIONS = (STANDARD, MBPS, SCRAMBLER_STATE, SCRAMBLE)


def frame_config(settings: Settings) -> FrameConfig:
    from sdrtool.frames.framer import FOREVER, FrameConfig

    sending = partial(
        FrameConfig,
        test_frames=settings[TEST],
        repeats=FOREVER if settings[REPEAT] == "forever" else settings[REPEAT],
        lines=settings[LINES],
        max_delay_s=settings[MAX_DELAY],
    )
    if settings[HEX] or packet.frames_are_packets(settings):
        return _packet_config(settings, sending)
    return _message_config(settings, sending)


def _packet_config(settings: Settings, sending: partial[FrameConfig]) -> FrameConfig:
    from sdrtool.packet.framer import encode_packets
    from sdrtool.packet.layout import PACKET_MCS

    settings.refuse(*_STANDARD_OPTIONS, because="is not for packets")
    if settings[replace(FEC, default="none")] != "none":
        raise SdrtoolError(
            "a packet's fec belongs in the link's [packet] table, or with its sender and receiver"
        )
    if settings[replace(SCHEME, default="bpsk")] != "bpsk":
        raise SdrtoolError("packets have one bit a symbol, so their scheme can only be bpsk")
    layout = packet.packet_layout(settings)
    least = layout.shortest - layout.added_bytes
    most = layout.longest - layout.added_bytes
    size = packet.payload_size(settings, layout)
    if not least <= size <= most:
        allowed = f"from {least} to {most}" if least < most else f"{most}"
        raise SdrtoolError(f"--size: these packets hold {allowed} bytes of payload, not {size}")
    return sending(
        mcs=PACKET_MCS,
        payload_bytes=size,
        message_id=settings[ID],
        encode=partial(encode_packets, layout),
        least_payload_bytes=least,
    )


def _message_config(settings: Settings, sending: partial[FrameConfig]) -> FrameConfig:
    from sdrtool.dsp.constellations import SCHEMES
    from sdrtool.frames.header import GNURADIO, GNURADIO_SCRAMBLED, NATIVE, WIFI, Mcs
    from sdrtool.frames.wifi_bits import RATES

    gnuradio = GNURADIO_SCRAMBLED if settings[SCRAMBLE] else GNURADIO
    bit_format = {"sdrtool": NATIVE, "wifi": WIFI, "gnuradio": gnuradio}[settings[STANDARD]]
    scheme = scheme_of(settings)
    fec = settings[FEC]
    if bit_format != WIFI:
        settings.refuse(MBPS, SCRAMBLER_STATE, because="is for --link wifi")
    if bit_format != gnuradio:
        settings.refuse(SCRAMBLE, because="is for --link gnuradio-ofdm")
    if settings.is_given(MBPS) and settings.is_given(SCHEME, FEC):
        raise SdrtoolError("give --mbps, or --scheme and --fec, not both")
    if bit_format == WIFI and settings[MBPS] and not settings.is_given(SCHEME, FEC):
        name, fec = RATES[int(settings[MBPS])][:2]
        scheme = SCHEMES[name]
    return sending(
        mcs=Mcs(scheme, code_of(fec), bit_format),
        payload_bytes=settings[SIZE],
        message_id=settings[SCRAMBLER_STATE if bit_format == WIFI else ID],
    )


def build(settings: Settings) -> Stage:
    from sdrtool.frames.framer import make_framer

    if not settings[HEX]:
        settings.refuse(WHOLE, because="needs --hex")
        return make_framer(frame_config(settings))
    from sdrtool.packet.framer import HexFramer

    settings.refuse(
        SIZE, TEST, ID, REPEAT, MAX_DELAY, because="is not for --hex, which sends each line once"
    )
    frame_config(settings)  # It refuses what does not suit packets.
    return HexFramer(packet.packet_layout(settings), settings[WHOLE])


COMMAND = StageCommand(
    name="frame",
    manual=Manual(FRAMING, _TEXT, _EXAMPLES),
    options=(
        SIZE,
        FEC,
        SCHEME,
        TEST,
        ID,
        REPEAT,
        LINES,
        MAX_DELAY,
        *_STANDARD_OPTIONS,
        HEX,
        WHOLE,
        *packet.LAYOUT_OPTIONS,
    ),
    build=build,
    reads_samples=False,
)
