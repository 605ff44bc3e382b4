"""Frames in memory: a batch of any lengths, constellations and codes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, is_everything, pieces, selection_if_any
from sdrtool.dsp import constellations
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.fec.code import Code
from sdrtool.frames.bit_formats import CRC_BYTES, BitFormat, Coding
from sdrtool.frames.findings import Finding, Findings
from sdrtool.frames.header import BARE_SYMBOLS, Flag, Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.stage import Report
from sdrtool.table import Table, amended

_CACHED_BYTES = 1_600_000  # So many bytes of soft bits are decoded at once, to stay in the cache.


@frozen
class Reception(Table):
    """What a receiver measured of each burst."""

    start: Array  # It is in samples at the receiver's input, and need not be whole.
    rate_hz: Array  # It is 0 if nobody knows it.
    snr_db: Array  # It is over the whole sample bandwidth.
    esn0_db: Array  # It is that of the payload symbols.
    cfo_hz: Array
    evm_db: Array  # A waveform gives what its noise predicts, and frames/evm.py measures it.
    findings: Findings | None = None  # They go into reports, but not into trailers.
    # The input had so many samples for each of a standard's own. None stands for 1.
    oversampling: Array | None = None
    # Wi-Fi's receiver gives the signal's power at an antenna, in dB of 1. It is NaN if unknown.
    level_db: Array | None = None
    channel: Array | None = None  # If it is asked, it gives H[rx, tx, subcarrier] too.
    antenna_pairs: Array | None = None  # The senders times the receivers. None stands for 1.

    def noting(self, kind: Finding, *columns: Array) -> Reception:
        """The same with one more kind of fault, which has a column for each of its keys."""
        rows = np.stack(columns, axis=1).astype(np.float64, copy=False)
        return self.with_findings(Findings(len(self), {kind: rows}))

    def with_findings(self, more: Findings) -> Reception:
        known = {} if self.findings is None else self.findings.values
        return self.replace(findings=Findings(len(self), known | more.values))

    @classmethod
    def concatenate(cls, parts: Sequence[Any]) -> Any:
        if any(part.findings is not None for part in parts):
            parts = [it.replace(findings=it.findings or Findings(len(it), {})) for it in parts]
        if any(part.oversampling is not None for part in parts):
            parts = [it.replace(oversampling=it.rate_ratios) for it in parts]
        if any(part.level_db is not None for part in parts):
            parts = [it.replace(level_db=it.levels_db) for it in parts]
        if any(part.antenna_pairs is not None for part in parts):
            parts = [it.replace(antenna_pairs=it.pair_counts) for it in parts]
        if shapes := [part.channel.shape[1:] for part in parts if part.channel is not None]:
            parts = [it._with_channel_of(shapes[0]) for it in parts]
        return super().concatenate(parts)

    def _with_channel_of(self, shape: tuple[int, ...]) -> Reception:
        if self.channel is not None:
            return self
        return self.replace(channel=np.full((len(self), *shape), np.nan, np.complex64))

    @property
    def levels_db(self) -> Array:
        """`level_db`, with a number for every burst."""
        return np.full(len(self), np.nan) if self.level_db is None else self.level_db

    @property
    def pair_counts(self) -> Array:
        """`antenna_pairs`, with a number for every burst."""
        return np.ones(len(self)) if self.antenna_pairs is None else self.antenna_pairs

    @property
    def rate_ratios(self) -> Array:
        """`oversampling`, with a number for every burst."""
        return np.ones(len(self)) if self.oversampling is None else self.oversampling


@frozen
class Frames(Table):
    """A row for each frame. Those that have been received also carry what was measured."""

    headers: Headers
    symbols: Ragged  # The payload, at unit gain.
    reliability: Ragged | None = None  # 1 / noise variance. A row repeats along its symbols.
    reception: Reception | None = None

    @classmethod
    def encode(cls, headers: Headers, bodies: Ragged) -> Frames:
        return cls(headers, _modulate(channel_bits(headers, bodies), headers))

    @classmethod
    def cut_off(cls, headers: Headers, reception: Reception) -> Frames:
        """Frames of which only the headers are left, so that later stages can count them lost."""
        symbols = Ragged.of_rows(np.empty((len(headers), 0), np.complex64))
        reliability = Ragged.of_rows(np.zeros((len(headers), 1), np.float32))
        return cls(headers.replace(flags=headers.flags | Flag.CUT), symbols, reliability, reception)

    def soft_bits(self) -> Ragged:
        """Soft channel bits, in sent order. Those that pad the last symbol come last."""
        assert self.reliability is not None
        headers = self.headers
        soft = constellations.soft_bits(self.symbols, self.reliability, headers.scheme)
        soft = _with_own(soft, headers, lambda it: it.soft_bits, self.symbols, self.reliability)
        if not headers.count_with(Flag.SOFT_BITS):
            return soft
        is_stated = headers.has(Flag.SOFT_BITS) & (self.reliability.lengths == soft.lengths)
        if (stated := selection_if_any(is_stated)) is None:
            return soft
        sizes = self.reliability[stated].packed()
        signs = 1 - 2 * self.hard_bits()[stated].flat().astype(np.float32)
        return amended(soft, stated, sizes.like(signs * sizes.values))

    def hard_bits(self) -> Ragged:
        """The signs of those."""
        bits = constellations.hard_bits(self.symbols, self.headers.scheme)
        return _with_own(bits, self.headers, lambda it: it.hard_bits, self.symbols)

    def nearest(self) -> Ragged:
        """The nearest point to each symbol."""
        points = constellations.nearest(self.symbols, self.headers.scheme)
        return _with_own(points, self.headers, lambda it: it.nearest, self.symbols)

    def symbol_reliability(self) -> Ragged:
        """1 / noise variance for every symbol. Frames that hold soft bits have only its mean."""
        assert self.reliability is not None and self.reception is not None
        reliability = self.reliability
        if (soft := selection_if_any(self.headers.has(Flag.SOFT_BITS))) is not None:
            esn0 = 10 ** (self.reception.esn0_db[soft, None].clip(-300, 300) / 10)
            reliability = amended(reliability, soft, Ragged.of_rows(esn0.astype(np.float32)))
        return reliability.tiled(self.symbols.lengths)

    def with_soft_bits(self, soft: Ragged) -> Frames:
        """These frames, holding such soft bits as `soft_bits` gives in place of their own."""
        headers = self.headers.with_soft_bits()
        soft = soft.packed()
        symbols = _modulate(soft.like((soft.values < 0).view(np.uint8)), headers)
        symbols = symbols.part(0, self.symbols.lengths)
        return Frames(headers, symbols, soft.like(np.abs(soft.values)), self.reception)

    def decode(self) -> tuple[Ragged, Mask]:
        """Each frame's body followed by its CRC, and which pass.

        One that is cut off is zeros, as is one whose own code or constellation was not given.
        """
        headers = self.headers
        checked = Ragged.zeros(headers.body_bytes + CRC_BYTES, np.uint8)
        passed = np.zeros(len(self), bool)
        is_whole = ~headers.has(Flag.CUT)
        if headers.have_own_coding():
            is_whole &= ~(headers.lacks_scheme | headers.lacks_code)
        for bit_format, code, group in headers.by_code():
            alike = np.arange(len(self))[group][is_whole[group]]
            sizes = headers.coded_bits[alike] * (4 if code.is_soft else 1)
            # Kernels are fastest on frames of like lengths.
            by_length = np.argsort(sizes, kind="stable")
            for piece in pieces(sizes[by_length], _CACHED_BYTES):
                which = alike[by_length[piece]]
                rows, passed[which] = self._decode_alike(which, bit_format, code)
                checked[which].fill(rows)
        return checked, passed

    def _decode_alike(
        self, which: Indices, bit_format: BitFormat, code: Code
    ) -> tuple[Ragged, Mask]:
        reliability = None if self.reliability is None else self.reliability[which]
        alike = Frames(self.headers[which], self.symbols[which], reliability)
        received = alike.soft_bits() if code.is_soft else alike.hard_bits()
        return bit_format.decode(received, alike.headers.body_bytes, _coding(alike.headers, code))

    def in_scheme(self, scheme: Scheme) -> Frames:
        """Whole frames, with their bits regrouped for another constellation.

        Foreign frames are coded anew, so those that fail their CRC are left out.
        """
        if np.any(self.headers.bit_format == BARE_SYMBOLS):
            raise SdrtoolError("--scheme: these frames hold bare symbols, which have no bits")
        changes = self.headers.scheme != constellations.scheme_number(scheme)
        changes |= self.headers.bits_per_symbol != scheme.bits_per_symbol
        if np.any(changes & (self.headers.own_bits > 0)):
            raise SdrtoolError(
                "--scheme: frames can't be changed from the user's own constellation"
            )
        is_foreign = self.headers.is_foreign
        kept, native, foreign = map(
            np.flatnonzero, (~changes, changes & ~is_foreign, changes & is_foreign)
        )
        parts = [(kept, Frames(self.headers[kept], self.symbols[kept]))]
        if native.size:
            parts.append((native, self[native]._regrouped(scheme)))
        if foreign.size:
            frames, passed = self[foreign]._recoded(scheme)
            parts.append((foreign[passed], frames))
        return in_order([(places, frames) for places, frames in parts if places.size] or parts[:1])

    def _regrouped(self, scheme: Scheme) -> Frames:
        headers = self.headers.with_scheme(scheme)
        bits = self.hard_bits().part(0, headers.coded_bits)
        return Frames(headers, _modulate(bits, headers))

    def _recoded(self, scheme: Scheme) -> tuple[Frames, Mask]:
        for bit_format, code, _ in self.headers.by_code():
            bit_format.check(code, scheme)
        checked, passed = self.decode()
        headers = self.headers[passed].with_scheme(scheme)
        return Frames.encode(headers, checked[passed].part(0, headers.body_bytes)), passed

    def reports(self, crc_ok: Mask | None = None) -> Iterator[Report]:
        """A line of `--report` for each frame."""
        measured = self.reception
        assert measured is not None
        is_cut = self.headers.has(Flag.CUT)
        for i in range(len(self)):
            report: Report = {
                "start": int(np.floor(measured.start[i] + 0.5)),
                "id": int(self.headers.id[i]),
                "seq": int(self.headers.seq[i]),
                "snr_db": round(float(measured.snr_db[i]), 3),
                "cfo_hz": round(float(measured.cfo_hz[i]), 3),
                "evm_db": round(float(measured.evm_db[i]), 3),
            }
            if measured.findings is not None:
                report |= measured.findings.report(i)
            if is_cut[i] or crc_ok is not None:
                report["crc_ok"] = crc_ok is not None and bool(crc_ok[i])
            yield report


def channel_bits(headers: Headers, bodies: Ragged) -> Ragged:
    """The bits that each frame's payload symbols carry, in sent order."""
    bits = Ragged.empty(headers.coded_bits, np.uint8)
    for bit_format, code, which in headers.by_code():
        coded = bit_format.encode(bodies[which], _coding(headers[which], code))
        if is_everything(which):
            return coded
        bits[which].fill(coded)
    return bits


def in_order(parts: list[tuple[Indices, Frames]]) -> Frames:
    """One batch from several, each with the rising places of its frames among them all."""
    if len(parts) == 1:
        return parts[0][1]
    places = np.concatenate([places for places, _ in parts])
    return Frames.concatenate([frames for _, frames in parts])[np.argsort(places)]


def _modulate(bits: Ragged, headers: Headers) -> Ragged:
    symbols = constellations.modulate(bits, headers.scheme)
    return _with_own(symbols, headers, lambda it: it.modulate, bits)


def _with_own(
    results: Ragged,
    headers: Headers,
    method_of: Callable[[Scheme], Callable[..., Array]],
    *arguments: Ragged,
) -> Ragged:
    """The results, with those of frames in the user's own constellation made by its method."""
    if headers.own.scheme is None or (own := headers.in_own_scheme()) is None:
        return results
    method = method_of(headers.own.scheme)
    rows = [
        Ragged.of_rows(method(*(it.row(row)[None] for it in arguments)))
        for row in np.arange(len(headers))[own]
    ]
    return amended(results, own, Ragged.concatenate(rows))


def _coding(headers: Headers, code: Code) -> Coding:
    return Coding(code, headers.scheme, headers.id, headers.seq)
