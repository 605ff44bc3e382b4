"""Finding frames in a stream of symbols that may be noisy, damaged or joined midway."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdrtool.arrays import NEVER, Array, Floats, Indices, Mask, Samples, join_records
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import QPSK
from sdrtool.frames import trailer
from sdrtool.frames.batch import RECEPTION, FrameBatch
from sdrtool.frames.header import HEADER, Flag, HeaderFields, fields_of, leading_run, leading_true
from sdrtool.frames.header_code import COPY_SYMBOLS, header_symbols, search_headers, useful_copies
from sdrtool.frames.header_signs import is_jammed
from sdrtool.frames.writer import SYNC_WORD, payload_offset
from sdrtool.kernels.correlate import find_golay
from sdrtool.kernels.samples import match_rows

# The share of a window's energy that the sync word must explain. At an Es/N0 of -3 dB the real
# one falls short once in 10 000 times; noise passes once in 1e9.
SYNC_THRESHOLD = 0.15
_RIVAL_SHARE = 0.6  # a sync word that explains this much drowns whatever else is there
CLEAN_NOISE = 1e-6  # variances below this are rounding
_GAIN_SIGMAS = 4.5  # a gain nearer to 1 than this is taken as 1, so curves stay on the textbook's
_FOUND = np.dtype([("start", "i8"), ("header", HEADER)])


class FrameReader:
    """Yields each frame once its last symbol has arrived, and a cut-off one as its header alone.

    If it `gives_views`, a batch's symbols may be a view of its buffer, valid until the next block.
    """

    def __init__(self, gives_views: bool = False) -> None:
        self._gives_views = gives_views
        self.frames_found = 0
        self.unknown_frames = 0
        self.buffer = SampleBuffer()
        self._searched = 0
        self._waiting = np.empty(0, np.int64)  # sync words whose header may still come
        self._found = np.empty(0, _FOUND)  # headers whose frame is still to be yielded

    def read(self, block: Samples) -> Iterator[FrameBatch]:
        self.buffer.append(block)
        self._find_headers()
        yield from self._complete_frames(at_end=False)
        self._forget()

    def finish(self) -> Iterator[FrameBatch]:
        yield from self._complete_frames(at_end=True)

    def first_header(self, block: Samples) -> tuple[int, HeaderFields, Samples] | None:
        """In place of `read`: the first frame's start, kind and sync word as heard, once known."""
        self.buffer.append(block)
        self._find_headers()
        self._forget()
        if not self._found.size:
            return None
        start = int(self._found["start"][0])
        return start, fields_of(self._found["header"]), self._sync_word_at(start)

    def _forget(self) -> None:
        needed = [self._searched, *self._waiting[:1], *self._found["start"][:1]]
        self.buffer.discard_before(int(min(needed)))

    def _sync_word_at(self, start: int) -> Samples:
        return self.buffer.view(start, start + SYNC_WORD.size)

    def _sync_words(self, samples: Samples) -> Indices:
        return find_golay(samples, SYNC_THRESHOLD)

    def _is_doubtful(self, starts: Indices, corrections: Samples, shares: Floats) -> Mask:
        """After which of these sync words a header that fails gets a second opinion."""
        return np.zeros(shares.size, bool)

    def _second_opinion(self, starts: Indices, copies: int) -> Floats:
        """The soft bits of headers that failed, by a dearer method. This reader has none."""
        raise NotImplementedError

    def _find_headers(self) -> None:
        buffer = self.buffer
        fresh = self._sync_words(buffer.view(self._searched, buffer.end))
        starts = np.concatenate([self._waiting, fresh + self._searched])
        self._searched = max(self._searched, buffer.end - SYNC_WORD.size + 1)
        if not starts.size:
            return
        sums, energies = match_rows(buffer.rows(starts, SYNC_WORD.size), SYNC_WORD)
        shares = np.abs(sums / SYNC_WORD.size) ** 2 / (energies / SYNC_WORD.size)
        limits = _copy_limits(starts, starts[shares > _RIVAL_SHARE])
        useful = useful_copies(shares / np.maximum(1 - shares, CLEAN_NOISE))
        corrections = (sums.conj() / energies)[:, None]

        def heard(which: Indices, copies: int) -> Samples:
            symbols = buffer.rows(starts[which] + SYNC_WORD.size, copies * COPY_SYMBOLS)
            symbols *= corrections[which]
            return symbols

        def soft_bits(which: Indices, copies: int) -> Floats:
            return QPSK.soft_bits(heard(which, copies), np.ones((which.size, 1), np.float32))

        def second_opinion(which: Indices, copies: int) -> Floats:
            return self._second_opinion(starts[which], copies)

        arrived = buffer.end - starts - SYNC_WORD.size
        second = second_opinion, self._is_doubtful(starts, corrections, shares)
        search = search_headers(arrived, soft_bits, np.minimum(limits, useful), *second)
        failed = np.flatnonzero(~search.found & (useful < limits) & (arrived >= COPY_SYMBOLS))
        # Interference that spared the sync word shows as more power in the header's first copy.
        if failed.size and (jammed := failed[is_jammed(heard(failed, 1))]).size:
            useful[jammed] = np.inf
            search = search_headers(arrived, soft_bits, np.minimum(limits, useful), *second)
        found = np.empty(np.count_nonzero(search.found), _FOUND)
        found["start"] = starts[search.found]
        found["header"] = search.headers.compress(search.found)
        self._found = join_records(self._found, found)
        self._waiting = starts[search.waiting]
        self.frames_found += found.size
        self.unknown_frames += search.unknown

    def _complete_frames(self, at_end: bool) -> Iterator[FrameBatch]:
        while self._found.size:
            batch = self._next_batch(at_end)
            if batch is None:
                return
            self._found = self._found[len(batch) :]
            yield batch

    def _next_batch(self, at_end: bool) -> FrameBatch | None:
        """The longest run of whole frames at the front; else the first, if its fate is known."""
        fields = fields_of(self._found["header"])
        run = self._found[: leading_run(self._found["header"])]
        payload_ends = run["start"] + payload_offset(fields) + fields.payload_symbols
        trailer_lengths = self._trailer_lengths(fields, payload_ends, at_end)
        ends = payload_ends + trailer_lengths
        # A later header counts against a frame only if it ends within it. So a frame never has
        # to wait for anything that comes after it.
        later_ends = np.append(_header_ends(self._found[1 : run.size + 1]), NEVER)[: run.size]
        arrived, alone = ends <= self.buffer.end, later_ends > ends
        count = leading_true(arrived & alone & (trailer_lengths == trailer_lengths[0]))
        if count:
            return self._extract(run[:count], fields, int(trailer_lengths[0]))
        if not alone[0] and self._next_sync_is_exact():
            return self._cut_off(run[:1], fields)
        if not arrived[0]:
            return self._cut_off(run[:1], fields) if at_end else None
        batch = self._extract(run[:1], fields, int(trailer_lengths[0]))
        if not batch.decode()[1][0]:
            return self._cut_off(run[:1], fields)
        keep = _header_ends(self._found) > ends[0]  # the other headers were only its data
        keep[0] = True
        self._found = self._found[keep]
        return batch

    def _trailer_lengths(
        self, fields: HeaderFields, payload_ends: Indices, at_end: bool
    ) -> Indices:
        """The least that each trailer can still turn out to be; 0 where it is missing."""
        lengths = np.zeros(payload_ends.size, np.int64)
        if fields.has(Flag.TRAILER):
            known = payload_ends + trailer.PREFIX_SAMPLES <= self.buffer.end
            prefixes = self.buffer.rows(payload_ends[known], trailer.PREFIX_SAMPLES)
            lengths[known] = trailer.trailer_lengths(prefixes, fields.payload_symbols)
            lengths[~known] = 0 if at_end else trailer.PREFIX_SAMPLES
        return lengths

    def _next_sync_is_exact(self) -> bool:
        heard = self._sync_word_at(self._found["start"][1])
        return bool(np.abs(heard - SYNC_WORD).max() < 1e-3)

    def _cut_off(self, frames: Array, fields: HeaderFields) -> FrameBatch:
        reception = np.zeros(frames.size, RECEPTION)
        reception["start"] = frames["start"]
        return FrameBatch.cut_off(fields.flagged(Flag.TRAILER, False), frames["header"], reception)

    def _extract(self, frames: Array, fields: HeaderFields, trailer_length: int) -> FrameBatch:
        """The first frame, and as many of the others as have a trailer of its layout."""
        payload_starts, measured = frames["start"] + payload_offset(fields), None
        if trailer_length:
            trailers = self.buffer.rows(payload_starts + fields.payload_symbols, trailer_length)
            layouts = trailer.trailer_layouts(trailers)
            count = leading_true((layouts == layouts[0]).all(axis=1))
            frames, payload_starts = frames[:count], payload_starts[:count]
            measured = trailer.unpack_trailers(trailers[:count])
        take = self.buffer.row_views if self._gives_views else self.buffer.rows
        symbols = take(payload_starts, fields.payload_symbols)
        batch = FrameBatch(fields, frames["header"]["id"], frames["header"]["seq"], symbols)
        if measured:
            return replace(batch, reception=measured[0], reliability=measured[1])
        return self._measure(batch, frames)

    def _measure(self, batch: FrameBatch, frames: Array) -> FrameBatch:
        """Stand in for a trailer: take gain and noise from the sync word and header."""
        length, starts = payload_offset(batch.fields), np.ascontiguousarray(frames["start"])
        gains, noise = np.ones(frames.size, complex), np.zeros(frames.size)
        is_exact = (self.buffer.rows(starts, SYNC_WORD.size) == SYNC_WORD).all(axis=1)
        if (noisy := np.flatnonzero(~is_exact)).size:
            heard = self.buffer.rows(starts[noisy], length)
            sums, energies = match_rows(heard, known_symbols(frames["header"][noisy], length))
            gains[noisy] = sums.astype(complex) / length
            noise[noisy] = (energies - length * np.abs(gains[noisy]) ** 2) / (length - 1)
        powers = np.maximum(gains.real**2 + gains.imag**2, 1e-30)
        noise = np.maximum(noise, CLEAN_NOISE * powers)
        is_off = np.abs(gains - 1) ** 2 > _GAIN_SIGMAS**2 * noise / length
        symbols = batch.symbols
        if is_off.any():
            symbols = symbols.copy()
            symbols[is_off] *= (gains.conj() / powers)[is_off, None].astype(np.complex64)
        reliability = np.where(is_off, powers, 1) / noise
        reception = np.zeros(frames.size, RECEPTION)
        reception["start"] = frames["start"]
        reception["snr_db"] = reception["esn0_db"] = 10 * np.log10(reliability)
        reception["evm_db"] = -reception["snr_db"]
        fields = batch.fields.flagged(Flag.TRAILER, False)
        weights = reliability.astype(np.float32)[:, None]
        return FrameBatch(fields, batch.ids, batch.seqs, symbols, weights, reception)


def known_symbols(headers: Array, length: int) -> Samples:
    """The first `length` symbols of each frame: its sync word and header copies."""
    sent = np.empty((headers.size, length), np.complex64)
    sent[:, : SYNC_WORD.size] = SYNC_WORD
    sent[:, SYNC_WORD.size :] = header_symbols(headers.copy(), length - SYNC_WORD.size)
    return sent


def _copy_limits(starts: Indices, rivals: Indices) -> Indices:
    """How many copies of each header end before a later sync word does: no more are worth trying.

    So a rival is always known by the time that the copies which it rules out have arrived.
    """
    nearest = np.append(rivals, NEVER)[np.searchsorted(rivals, starts + SYNC_WORD.size)]
    return (nearest - starts - 1) // COPY_SYMBOLS


def _header_ends(found: Array) -> Indices:
    copies = found["header"]["fields"][:, 3].astype(np.int64)
    return found["start"] + SYNC_WORD.size + copies * COPY_SYMBOLS
