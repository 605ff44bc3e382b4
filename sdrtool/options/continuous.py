"""The options of streams that have no frames: plain bits in, and sync words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import SIZE
from sdrtool.options.values import BIT_STRING, FLAG, PATH_OR_BYTES, integer

if TYPE_CHECKING:
    from sdrtool.dsp.constellations import Scheme
    from sdrtool.dsp.sync_word import SyncWord
    from sdrtool.stage import Stage

BITS = Option("bits", FLAG, False, "Take plain bits for --scheme: a byte or a digit for each.")
PACKED = Option("packed", FLAG, False, "Take plain bits as any bytes, the top bit of each first.")
PATTERN = Option(
    "pattern",
    PATH_OR_BYTES,
    None,
    "Read nothing, and repeat this file's bits, for ber --bare --reference.",
)
TEST = Option(
    "test",
    integer(0, 2**32),
    None,
    "End the --pattern after the bits of N frames: 8192 each, or the link's. Default: never.",
)
BYTE_INPUTS = (BITS, PACKED)
BIT_OPTIONS = (*BYTE_INPUTS, PATTERN, TEST)

SYNC_WORD = Option(
    "sync-word",
    BIT_STRING,
    None,
    "A continuous stream's sync word: hex, as in 1f35, or bits, as in 0b10110.",
    ("carrier",),
)
SYNC_PERIOD = Option(
    "sync-period",
    integer(2, 65536, "symbols"),
    None,
    "From the start of one sync word to the start of the next.",
    ("carrier",),
)


def takes_bits(settings: Settings) -> bool:
    if not settings[PATTERN]:
        settings.refuse(TEST, because="needs --pattern; `sdrtool frame --test` makes test frames")
    return bool(settings[BITS] or settings[PACKED] or settings[PATTERN])


def sync_word(settings: Settings, scheme: Scheme) -> SyncWord | None:
    if settings[SYNC_WORD] is None:
        settings.refuse(SYNC_PERIOD, because="needs --sync-word")
        return None
    if settings[SYNC_PERIOD] is None:
        raise SdrtoolError("--sync-word needs --sync-period: the symbols from one word to the next")
    from sdrtool.dsp.sync_word import SyncWord

    return SyncWord(settings[SYNC_WORD], settings[SYNC_PERIOD], scheme)


def bit_stages(settings: Settings, scheme: Scheme, word: SyncWord | None = None) -> list[Stage]:
    """The stages that lead from plain bits to symbols."""
    from sdrtool.frames.plain_bits import BitMapper, WordInserter

    stages = [_bit_source(settings)]
    if word:
        stages.append(WordInserter(word.bits, word.data_symbols * scheme.bits_per_symbol))
    return [*stages, BitMapper(scheme)]


def _bit_source(settings: Settings) -> Stage:
    from sdrtool.frames.plain_bits import BitReader, PatternSource

    if not settings[PATTERN]:
        return BitReader(settings[PACKED])
    from sdrtool.measure.pattern import read_pattern

    settings.refuse(PACKED, because="is for the input; a --pattern is read as ber reads it")
    frames = settings[TEST]
    bits = None if frames is None else frames * 8 * settings[SIZE]
    return PatternSource(read_pattern(settings[PATTERN], "--pattern"), bits)
