"""Working out a packet format from the symbols of a few packets.

Symbols are text here, such as "10101101", since that is what is searched and what a link holds.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Array, Bytes
from sdrtool.diagnose.identify.identity import Options
from sdrtool.diagnose.identify.spectra import geary_ratio
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.options.packet import packet_format
from sdrtool.options.settings import Settings
from sdrtool.packet.format import PacketFormat

# These are our default and our presets' words, and those that common radio chips start with.
KNOWN_SYNC_WORDS = ("d391d391", "d391", "1acffc1d", "2dd4")
_WHITENINGS = ("none", "pn9-cc1101", "pn9-si4463", "ccsds")
_CRCS = (
    "crc-16/cms",
    "crc-16/ibm-3740",
    "crc-16/spi-fujitsu",
    "crc-16/xmodem",
    "crc-16/x-25",
    "crc-16/kermit",
    "crc-16/modbus",
    "crc-32",
)
_LEAST_PREAMBLE = 12
_MOST_PREAMBLE = 64  # A receiver uses no more.
_SYNC_SYMBOLS = (8, 32)  # A sync word is taken to have from so many to so many symbols.
_GUESSED_SYNC_SYMBOLS = 16
_MOST_TAIL_BYTES = 4  # A transmitter stays on for so long after a packet, at most.
_MOST_MISSING_BYTES = 1  # OOK's last zeros can't be seen.
_LEAST_GOOD_SHARE = 0.3  # So many of the packets must pass a CRC,
_LEAST_FITTING_SHARE = 0.7  # or without one be as long as they say.
_MARKER_SYMBOLS = 16  # So many of a known word are searched for, after as many of preamble.
_MOST_DOUBT = 0.8  # Symbols that differ from those may add up to this share of one clear symbol.
_DOUBT_IN_NOISE = 4  # That grows by so many times what Geary's ratio lacks of 1.
_ROUNDING_SYMBOLS = 3  # A burst's end is uncertain by so many symbols.
# A few symbols of any kind come first. One wrong symbol within the run does not end it.
_PREAMBLE = re.compile(r".{0,24}?(?:(?:01){6,}0?|(?:10){6,}1?)(?:.(?:(?:01){5,}0?|(?:10){5,}1?))*")
_FLAGS = "01111110" * 3


def as_text(bits: Array) -> str:
    return (bits.astype(np.uint8) + ord("0")).tobytes().decode()


def as_word(symbols: str) -> str:
    """As a link writes them: in hex if they are whole digits."""
    if len(symbols) % 4:
        return f"0b{symbols}"
    word = f"{int(symbols, 2):0{len(symbols) // 4}x}"
    return f"0x{word}" if word.startswith("0b") else word


def _as_bits(symbols: str) -> Bytes:
    return np.frombuffer(symbols.encode(), np.uint8) - np.uint8(ord("0"))


def _symbols_of(word: str) -> str:
    return f"{int(word, 16):0{4 * len(word)}b}"


def decided(values: Array) -> str:
    """The signs of soft symbols, but a preamble and a known word where it has only weak errors."""
    symbols = as_text(values > 0)
    opening = values[: 4 * _MOST_PREAMBLE] / np.abs(values).mean()
    if opening.size < 2 * _MARKER_SYMBOLS:
        return symbols
    windows = sliding_window_view(opening, 2 * _MARKER_SYMBOLS)
    for word in KNOWN_SYNC_WORDS:
        marker = _symbols_of(word)[:_MARKER_SYMBOLS]
        signs = 2.0 * _as_bits("10" * (_MARKER_SYMBOLS // 2) + marker) - 1
        doubts = np.maximum(-windows * signs, 0).sum(axis=1)
        if doubts.min() < _MOST_DOUBT + _DOUBT_IN_NOISE * (1 - geary_ratio(values)):
            start = int(doubts.argmin()) + _MARKER_SYMBOLS
            return ("10" * start)[-start:] + marker + symbols[start + _MARKER_SYMBOLS :]
    return symbols


def preamble_end(symbols: str) -> int | None:
    """Where the opening run of 1010... is broken, or None if there is no such run."""
    opening = _PREAMBLE.match(symbols)
    return opening.end() if opening else None


def has_g3ruh_flags(symbols: str) -> bool:
    """Whether HDLC's flags appear once G3RUH's scrambler and NRZI are undone."""
    bits = _as_bits(symbols)
    plain = bits[17:] ^ bits[5:-12] ^ bits[:-17] if bits.size > 17 else bits
    return _FLAGS in as_text(plain[1:] == plain[:-1])


def most_common(words: Sequence[str]) -> str:
    """The one of these words, all of one length, that differs least from the others."""
    bits = np.array([_as_bits(word) for word in words])
    return words[int((bits[:, None] != bits).sum(axis=(1, 2)).argmin())]


@frozen
class Packets:
    """The symbols of some packets, lined up at the end of their preambles."""

    preamble: str  # It ends where it is first broken, which may be within the sync word.
    rests: Sequence[str]  # Each has what follows, and may go on beyond its packet's end.
    lengths: Sequence[int]  # So many of those symbols were on the air.


def likely_format(packets: Packets) -> tuple[Options, bool]:
    """The keys of a [packet] table, and whether a CRC or a known sync word bears them out."""
    known_end = _known_word_end(packets)
    usual_end = _usual_word_end(packets) if known_end is None else known_end
    others = range(_SYNC_SYMBOLS[0], max(_shared(packets), _GUESSED_SYNC_SYMBOLS) + 1)
    ends = [usual_end, *(it for it in reversed(others) if it != usual_end)]
    for end in ends:
        if layout := _checked_layout(packets, end):
            return {**_words(packets, end), **layout}, True
    size = max((max(packets.lengths) - usual_end + _ROUNDING_SYMBOLS) // 8, 1)
    varies = np.ptp(packets.lengths) >= 8
    for fixed_size in () if varies else (size, size - 1):
        if layout := _checked_layout(packets, usual_end, fixed_size):
            return {**_words(packets, usual_end), **layout}, True
    # Without a CRC, a first byte fits by chance too often, unless the packets' lengths differ.
    for end in ends if varies and len(packets.rests) > 2 else ends[:1]:
        if (varies or known_end) and (layout := _counted_layout(packets, end)):
            return {**_words(packets, end), **layout}, known_end is not None
    return {**_words(packets, usual_end), "length": size}, False


def _shared(packets: Packets) -> int:
    """How many symbols after the preamble could belong to a sync word."""
    most = min(min(packets.lengths) - 8, _SYNC_SYMBOLS[1])
    differing = (at for at in range(most) if len({rest[at] for rest in packets.rests}) > 1)
    return next(differing, most)


def _known_word_end(packets: Packets) -> int | None:
    lead = packets.preamble[-8:]
    for word in KNOWN_SYNC_WORDS:
        symbols = _symbols_of(word)
        start = (lead + packets.rests[0]).find(symbols, 0, len(lead) + len(symbols))
        if start >= 0:
            return start + len(symbols) - len(lead)
    return None


def _usual_word_end(packets: Packets) -> int:
    """As far as the packets agree, in whole bytes from their start."""
    most = _shared(packets) if len(packets.rests) > 1 else _GUESSED_SYNC_SYMBOLS
    return max(most - (len(packets.preamble) + most) % 8, _SYNC_SYMBOLS[0])


def _words(packets: Packets, end: int) -> Options:
    """Preamble and sync word, if that ends so many symbols after the preamble is broken."""
    symbols = packets.preamble + packets.rests[0][:end]
    start = max(len(symbols) - 8 * math.ceil(end / 8), 0)
    preamble = symbols[:start][-min(8 * round(start / 8), _MOST_PREAMBLE) :]
    if len(preamble) < _LEAST_PREAMBLE:
        return {"preamble": "none", "sync-word": as_word(symbols[start:])}
    whole = (preamble[-2:] * _MOST_PREAMBLE)[-8 * math.ceil(len(preamble) / 8) :]
    return {"preamble": as_word(whole), "sync-word": as_word(symbols[start:])}


@cache
def _format(whitening: str, crc: str) -> PacketFormat:
    return packet_format(Settings({"whitening": whitening, "crc": crc, "length": 8}))


def _unwhitened(packets: Packets, end: int) -> Iterator[tuple[Options, Bytes]]:
    """The bytes after the sync word as [packet, byte], under each kind of whitening."""
    count = (min(map(len, packets.rests)) - end) // 8 * 8
    if count <= 0:
        return
    bits = np.array([_as_bits(rest[end : end + count]) for rest in packets.rests])
    for name in _WHITENINGS:
        if whitening := _format(name, "none").whitening:
            yield {"whitening": name}, np.packbits(bits ^ whitening.bits(np.array([count])), axis=1)
        else:
            yield {}, np.packbits(bits, axis=1)


def _spare_bytes(packets: Packets, end: int, sizes: Array) -> Array:
    """How much longer each packet was on the air than this size."""
    return (np.array(packets.lengths) - end + _ROUNDING_SYMBOLS) // 8 - sizes


def _fits(packets: Packets, end: int, sizes: Array, most_spare: int, least_share: float) -> bool:
    spare = _spare_bytes(packets, end, sizes)
    return bool(np.mean((spare >= -_MOST_MISSING_BYTES) & (spare <= most_spare)) >= least_share)


def _checked_layout(packets: Packets, end: int, fixed_size: int | None = None) -> Options | None:
    """A whitening and a CRC under which packets pass, with this size or else a length byte."""
    for whitening, rows in _unwhitened(packets, end):
        counted = rows[:, 0].astype(np.int64) + 1
        if fixed_size is None and not _fits(
            packets, end, counted, 2 * _MOST_TAIL_BYTES, _LEAST_GOOD_SHARE
        ):
            continue
        for name in _CRCS:
            layout = _format("none", name).layout
            sizes = np.full(len(rows), fixed_size) if fixed_size else counted + layout.check_bytes
            if rows.shape[1] > layout.check_bytes:
                whole = Ragged.of_rows(rows).part(
                    0, sizes.clip(layout.check_bytes + 1, rows.shape[1])
                )
                if layout.are_good(whole).mean() >= _LEAST_GOOD_SHARE:
                    return {"length": fixed_size or "byte", **whitening, "crc": name}
    return None


def _counted_layout(packets: Packets, end: int) -> Options | None:
    """A whitening under which the first byte follows the packets' lengths."""
    for whitening, rows in _unwhitened(packets, end):
        sizes = rows[:, 0].astype(np.int64) + 1
        if _fits(packets, end, sizes, _MOST_TAIL_BYTES, _LEAST_FITTING_SHARE):
            spare = int(np.median(_spare_bytes(packets, end, sizes)))
            unknown_check = {"length-add": 1 + spare} if spare > 0 else {}
            return {"length": "byte", **unknown_check, **whitening}
    return None
