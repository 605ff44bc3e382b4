from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options.command import FRAME_REPORT, FRAMING, Manual, StageCommand
from sdrtool.options.own_coding import SENDERS_FEC, scheme_of, with_own_coding
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import RELIABILITY, SCHEME
from sdrtool.options.values import FLAG

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Decide symbols: hard decisions, bits or soft bits.

By default it writes frames whose payload symbols are moved to the nearest constellation point.
With --bits or --llr it writes the payload's bits as they were sent: still scrambled, coded and
interleaved. deframe does not need it, and decodes about 2 dB better without it.

With --bare it takes unit-power symbols of --scheme that have no frame around them. For dbpsk and
dqpsk the bits are those of each step in phase, no step being 0. --packed writes them as bytes,
from the first bit on. --text is for a stream that was joined in mid-byte: it finds where the bytes
start by which of the 8 choices reads best as ASCII or UTF-8, and leaves out zero bytes.
"""

_EXAMPLES = [
    ("Decode from hard decisions", "echo hello | sdrtool frame | sdrtool demod | sdrtool deframe"),
    ("Soft bits for numpy", "sdrtool frame --test 1 | sdrtool demod --llr -o soft.f32"),
    (
        "Bits from a signal with no preamble",
        "sdrtool frame --test 1 --scheme dqpsk | sdrtool mod --sps 4 |\n"
        "  sdrtool sync --continuous --scheme dqpsk --sps 4 |\n"
        "  sdrtool demod --bare --scheme dqpsk --bits -o bits.u8",
    ),
]


BITS = Option("bits", FLAG, False, "Write the payload's channel bits, a byte each.")
LLR = Option("llr", FLAG, False, "Write their log-likelihood ratios: float32, positive for 0.")
BARE = Option("bare", FLAG, False, "Take symbols alone, such as those of sync --continuous.")
PACKED = Option("packed", FLAG, False, "With --bare: write the bits as bytes, the top bit first.")
TEXT = Option("text", FLAG, False, "With --bare: the same, from where they read best as text.")


def _wanted(settings: Settings) -> Literal["bits", "llr"] | None:
    if settings[BITS]:
        return "bits"
    return "llr" if settings[LLR] else None


def build(settings: Settings) -> Stage:
    from sdrtool.burst.plain_frames import frame_reader
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.frames.demodulator import Demodulator

    if settings[BITS] and settings[LLR]:
        raise SdrtoolError("give --bits or --llr, not both")
    if settings[BARE] and (settings[PACKED] or settings[TEXT]):
        return _build_packing(settings)
    if settings[BARE]:
        from sdrtool.carrier.slicer import Slicer

        return Slicer(scheme_of(settings), _wanted(settings) or "symbols", settings[RELIABILITY])
    settings.refuse(PACKED, TEXT, because="needs --bare: `sdrtool deframe` gives frames' bytes")
    settings.refuse(RELIABILITY, because="needs --bare: frames always carry it")
    if isinstance(settings[SCHEME], str):
        settings.refuse(SCHEME, because="needs --bare: frames name their own")
    stage = Demodulator(frame_reader(), _wanted(settings) or "frames")
    return Guarded(with_own_coding(stage, settings), COMMAND.name, settings, commands=REGISTRY)


def _build_packing(settings: Settings) -> Stage:
    from sdrtool.carrier.slicer import Slicer
    from sdrtool.frames.plain_bytes import BitPacker, TextAligner
    from sdrtool.tools.series import Series

    settings.refuse(LLR, because="writes floats, which cannot be packed into bytes")
    packer = TextAligner() if settings[TEXT] else BitPacker()
    return Series(Slicer(scheme_of(settings), "bits", settings[RELIABILITY]), packer)


COMMAND = StageCommand(
    name="demod",
    manual=Manual(FRAMING, _TEXT, _EXAMPLES),
    options=(BITS, LLR, BARE, RELIABILITY, SCHEME, SENDERS_FEC, PACKED, TEXT),
    build=build,
    report=FRAME_REPORT,
)
