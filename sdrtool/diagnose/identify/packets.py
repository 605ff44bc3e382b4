"""A receiver and a link file for FSK or OOK.

Symbols from a plain discriminator or envelope have too many errors to check a CRC on. So they give
only the end of the preamble and what follows it. Our receiver finds the packets by that, and the
format is worked out from its symbols.
"""

import json
import re
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.diagnose.identify import framing, trial
from sdrtool.diagnose.identify.baseband import Baseband
from sdrtool.diagnose.identify.framing import Packets
from sdrtool.diagnose.identify.identity import Identity, Options, Receiver, round_up, stage_text
from sdrtool.diagnose.identify.keying import Keyed
from sdrtool.frames.header import Flag
from sdrtool.frames.packet_bits import whole_packets
from sdrtool.frozen import frozen

_MOST_PACKETS = 5
_MOST_BYTES = 264  # A length byte allows no more, with a CRC.
_ANCHOR_SYMBOLS = 15  # The packets are found by so many symbols after the preamble is broken.
_LEAST_PACKET_SYMBOLS = 24
_MARGIN_SYMBOLS = 8
_SILENCE_SYMBOLS = 48
_PAUSE = re.compile(r"0{14,}")  # It may part two packets of OOK.
_LEAST_SPS = 8
_RATE_WIDTHS = 2
_AX25: Options = {"length": "hdlc", "line-code": "g3ruh+nrzi"}


@frozen
class _Piece:
    """One packet, as the discriminator or the envelope gives it."""

    symbols: str
    samples: Samples


def with_receiver(identity: Identity, signal: Baseband, keyed: Keyed, keying: Options) -> Identity:
    """The identity with a link, and a receiver if packets are found. `signal` is centred.

    `keying` has the keys of the link's [fsk] or [ook] table.
    """
    pieces = _pieces(signal, keyed, is_ook=identity.kind == "ook")
    if any(framing.has_g3ruh_flags(piece.symbols) for piece in pieces):
        packet, is_sure = _AX25, True
    else:
        reader = _PacketReader(
            identity.kind, keying, signal.rate_hz, keyed.baud_cycles * signal.rate_hz
        )
        packet, is_sure = _synchronised(pieces, reader) or ({}, False)
    link = _link_text(identity.kind, keying, packet, is_sure)
    if not packet:
        return replace(identity, link=link)

    least_hz = signal.rate_hz * max(
        _LEAST_SPS * keyed.baud_cycles, _RATE_WIDTHS * signal.width_cycles
    )
    receiver = stage_text(f"{identity.kind}-rx", {**keying, **packet})
    stages = receiver, "deframe" if is_sure else "deframe --hex"
    name = _format_name(identity.kind, packet) if is_sure else "packets of a likely format"
    found = Receiver(name, round_up(least_hz), stages, is_sure=is_sure)
    return replace(identity, link=link, receiver=found)


def _format_name(table: str, packet: Options) -> str:
    for link in trial.presets(table):
        if packet.items() <= link.tables["packet"].items():
            return f"the packets of link {link.name}"
    return "packets with a CRC" if "crc" in packet else "packets"


@frozen
class _PacketReader:
    """Our receiver of this keying, for samples at this rate."""

    table: str
    keying: Options
    rate_hz: float
    baud: float

    def symbols_after(self, words: Options, size: int, samples: Samples) -> str | None:
        """The `size` bytes' worth that follows this preamble and sync word, if they are found."""
        search = {"rate": self.rate_hz, "max-cfo": self.baud}
        waveform = trial.build_waveform(
            self.table, {**search, **self.keying, **words, "length": size}
        )
        silence = round(_SILENCE_SYMBOLS * self.rate_hz / self.baud)
        for frames in trial.receive(waveform, np.pad(samples, (0, silence))):
            if not frames.headers.has(Flag.CUT)[0]:
                rows, _, _ = whole_packets(frames[:1].hard_bits(), frames.headers.payload_bytes[:1])
                return framing.as_text(np.unpackbits(rows.flat()))
        return None


def _pieces(signal: Baseband, keyed: Keyed, is_ook: bool) -> list[_Piece]:
    margin = _MARGIN_SYMBOLS / keyed.baud_cycles
    pieces = []
    for burst, symbols in zip(signal.bursts, keyed.bursts, strict=True):
        text = framing.as_text(symbols.values > 0)
        for start, stop in _ook_spans(text) if is_ook else [(0, len(text))]:
            if stop - start >= _LEAST_PACKET_SYMBOLS:
                first = max(int(symbols.times[start] - margin), 0)
                samples = burst[first : int(symbols.times[stop - 1] + margin)]
                pieces.append(_Piece(framing.decided(symbols.values[start:stop]), samples))
    return pieces


def _ook_spans(text: str) -> list[tuple[int, int]]:
    """Where each packet lies. Where they have preambles, a pause with none after it is data."""
    starts = [max(text.find("1"), 0), *(pause.end() for pause in _PAUSE.finditer(text))]
    announced = [it for it in starts if framing.preamble_end(text[it:]) is not None]
    starts = sorted(set(announced or starts))
    stops = [*starts[1:], len(text)]
    return [(it, text.rfind("1", it, stop) + 1) for it, stop in zip(starts, stops, strict=True)]


def _synchronised(pieces: Sequence[_Piece], reader: _PacketReader) -> tuple[Options, bool] | None:
    """The format of packets that begin with a preamble, or else all begin alike."""
    ends = [framing.preamble_end(it.symbols) for it in pieces]
    if not any(ends) and len(pieces) > 1:
        ends = [0] * len(pieces)
    lined_up = [
        (piece, end)
        for piece, end in zip(pieces, ends, strict=True)
        if end is not None and len(piece.symbols) >= end + _LEAST_PACKET_SYMBOLS
    ][:_MOST_PACKETS]
    if not lined_up:
        return None
    anchors = [piece.symbols[end : end + _ANCHOR_SYMBOLS] for piece, end in lined_up]
    anchor = framing.most_common(anchors)
    preamble_symbols = statistics.median_low(end for _, end in lined_up)
    if not preamble_symbols and anchors.count(anchor) < 2:
        return None
    preamble = ("10" if anchor[0] == "0" else "01") * preamble_symbols  # The anchor breaks it.
    preamble = preamble[len(preamble) - preamble_symbols :]
    packets = _received(lined_up, preamble, anchor, reader)
    return framing.likely_format(packets) if packets else None


def _received(
    lined_up: Sequence[tuple[_Piece, int]], preamble: str, anchor: str, reader: _PacketReader
) -> Packets | None:
    """The packets as our receiver reads them. Zeros bring them all to one length."""
    words = {
        "preamble": f"0b{preamble[:-8][-32:]}" if preamble else "none",
        "sync-word": f"0b{preamble[-8:]}{anchor}",
    }
    rests = []
    lengths = []
    for piece, end in lined_up:
        length = len(piece.symbols) - end
        size = min(length // 8, _MOST_BYTES)  # With the anchor, that goes a little beyond the end.
        if rest := reader.symbols_after(words, size, piece.samples):
            rests.append(anchor + rest)
            lengths.append(length)
    longest = max(map(len, rests), default=0)
    return Packets(preamble, [it.ljust(longest, "0") for it in rests], lengths) if rests else None


def _link_text(table: str, keying: Options, packet: Options, is_sure: bool) -> str:
    def keys(options: Options) -> list[str]:
        return [f"{key} = {json.dumps(value)}" for key, value in options.items()]

    lines = [f"[{table}]", *keys(keying), "", "[packet]"]
    if not packet:
        lines.append("# No preamble or shared sync word was found. Give sync-word and length.")
    elif not is_sure:
        lines.append("# No CRC was found, so check where the sync word ends, and the length.")
    return "\n".join([*lines, *keys(packet), ""])
