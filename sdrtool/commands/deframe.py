from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options.command import FRAME_REPORT, FRAMING, Manual, StageCommand
from sdrtool.options.own_coding import DECODER_OPTIONS, decoder_input, with_own_coding
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import MESSAGE_IDS
from sdrtool.options.values import FLAG, integer

if TYPE_CHECKING:
    from sdrtool.frames.listing import Writer
    from sdrtool.stage import Stage

_TEXT = """Turn frames back into bytes.

It writes only payloads that pass their CRC, in order and once each, message after message, even if
the frames of several senders alternate. It waits for a missing frame while --reorder others come,
or until none has come for a second, and then reports the hole and goes on. A repeated message is
spooled to disk until repeats have filled its holes, and the damaged copies of its frames are added
up until they decode. The exit status is 0 only if there was a message and every message was whole.
A message or a Wi-Fi frame that is lost altogether leaves no trace, so give --expect where you know
how many frames were sent.

For sound and pictures, --keep-bad writes damaged payloads too, and --fill writes zeros for what is
still missing, so that the stream keeps its place. The exit status is then still 1. Add --reorder 0
for a live stream.

--hex, --json and --pcap keep the boundaries: each good frame or packet is written by itself, as it
comes. Other people's packets then come whole, with their length field and CRC.
"""

_EXAMPLES = [
    ("There and back", "echo hello | sdrtool frame | sdrtool deframe"),
    (
        "Fail unless all five lines come",
        "seq 5 | sdrtool frame --lines | sdrtool deframe --expect 5",
    ),
    ("A line of hex for each frame", "seq 3 | sdrtool frame --lines | sdrtool deframe --hex"),
    (
        "Stop a repeating sender once the message is whole",
        "echo hello | sdrtool frame --repeat forever | sdrtool deframe --once",
    ),
    (
        "Four copies, each too weak by itself",
        "seq 999 | sdrtool frame --repeat 4 | sdrtool channel --snr 1 --seed 1 | sdrtool deframe",
    ),
    (
        "Count the bytes of a damaged stream, which keeps its length",
        "head -c 9000 /dev/zero | sdrtool frame --fec none | sdrtool channel --snr 9 |\n"
        "  (sdrtool deframe --keep-bad --fill || true) | wc -c",
    ),
    (
        "Decode soft bits that have been through a program of your own",
        "echo hello | sdrtool frame -o frames.cf32\n"
        "sdrtool demod --llr -i frames.cf32 -o soft.f32\n"
        "sdrtool deframe --llr soft.f32 -i frames.cf32",
    ),
]


ID = Option("id", MESSAGE_IDS, None, "Take only this message ID. Default: all.", ("frame",))
ONCE = Option("once", FLAG, False, "End after the first whole message.")
REORDER = Option(
    "reorder", integer(0, 1024), 64, "Frames that may overtake a missing one. 0 never waits."
)
EXPECT = Option(
    "expect", integer(1, 1e15), None, "Exit with 1 unless at least so many frames of data are good."
)
PCAP = Option(
    "pcap", FLAG, False, "Write a capture for Wireshark: Wi-Fi as radiotap, HDLC as AX.25."
)
HEX = Option("hex", FLAG, False, "Write a line of hex for each frame or packet.")
JSON = Option("json", FLAG, False, "Write a JSON line for each, with its time, SNR and offset.")
KEEP_BAD = Option("keep-bad", FLAG, False, "Write the payloads that fail their CRC too.")
FILL = Option(
    "fill", FLAG, False, "Write zeros for lost frames, so that the rest keep their places."
)


def _writer(settings: Settings) -> Writer | None:
    if settings[HEX] and not (settings[PCAP] or settings[JSON]):
        settings.refuse(KEEP_BAD, because="with --hex needs --json, where a bad frame is flagged")
    if settings[FILL] and (settings[PCAP] or settings[HEX] or settings[JSON]):
        raise SdrtoolError("--fill is for a stream of bytes: leave out --hex, --json and --pcap")
    if settings[PCAP] and (settings[HEX] or settings[JSON]):
        raise SdrtoolError("give --pcap, or --hex or --json, not both")
    if settings[PCAP]:
        from sdrtool.frames.pcap import PcapWriter

        return PcapWriter()
    if settings[HEX] or settings[JSON]:
        from sdrtool.frames.listing import HexWriter, JsonWriter

        return JsonWriter() if settings[JSON] else HexWriter()
    return None


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.frames.deframer import DeframeConfig, Deframer

    config = DeframeConfig(
        settings[ID],
        settings[ONCE],
        _writer(settings),
        settings[KEEP_BAD],
        settings[REORDER],
        settings[EXPECT],
        settings[FILL],
    )
    deframer = Deframer(decoder_input(settings), config)
    deframer.output_is_text = settings[HEX] or settings[JSON]
    return Guarded(with_own_coding(deframer, settings), COMMAND.name, settings, commands=REGISTRY)


COMMAND = StageCommand(
    name="deframe",
    manual=Manual(FRAMING, _TEXT, _EXAMPLES),
    options=(ID, ONCE, EXPECT, REORDER, HEX, JSON, PCAP, KEEP_BAD, FILL, *DECODER_OPTIONS),
    build=build,
    report=FRAME_REPORT,
)
