"""`ber`: comparing received frames with what was sent."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, selection
from sdrtool.dsp.constellations import SCHEMES_BY_NUMBER
from sdrtool.errors import SdrtoolError, counted
from sdrtool.fec import CODES_BY_NUMBER
from sdrtool.frames.batch import Frames, channel_bits
from sdrtool.frames.consumer import FrameConsumer, FrameReader
from sdrtool.frames.evm import measured_reception
from sdrtool.frames.framer import pattern_payloads
from sdrtool.frames.header import BARE_SYMBOLS, BIT_FORMATS, NATIVE, PACKET, Flag, Headers
from sdrtool.frozen import frozen
from sdrtool.kernels.bits import count_differences
from sdrtool.kernels.ragged import Ragged
from sdrtool.measure.reference import SentFile
from sdrtool.measure.results import GOODPUT_KEY, Result, common_name, complete
from sdrtool.measure.table import as_json, as_table, one_line
from sdrtool.measure.tally import (
    ErrorTally,
    FadeTally,
    FailureTally,
    SentTally,
    SnrTally,
    SymbolTally,
)
from sdrtool.measure.unmarked import MIN_PAYLOAD_BYTES, PatternFinder

if TYPE_CHECKING:
    from sdrtool.measure.limits import Limits

_UNCODED = 0  # This is the number of the code `none`.
_ONE_FRAME_ONLY = (
    "send a file that fits one frame with `sdrtool frame --repeat N`, "
    "and give ber that --reference and --frames N"
)


@frozen
class BerConfig:
    json: bool
    frames_sent: int | None
    message_id: int | None  # If it is None, that of the first frame that can be checked counts.
    reference: str | bytes | None
    limits: Limits | None = None


class ErrorCounter(FrameConsumer):
    """Counts the errors in every received frame of one ID, and prints them when the input ends."""

    output_dtype = np.uint8
    output_is_text = True

    def __init__(self, reader: FrameReader, config: BerConfig) -> None:
        super().__init__(reader)
        self._config = config
        self._has_antennas = False
        self._id = config.message_id
        self._file = None if config.reference is None else SentFile(config.reference)
        self._errors = ErrorTally()
        self._failures = FailureTally()
        self._fades = FadeTally()
        self._finder = PatternFinder(config.message_id or 0)
        self._sent = SentTally()
        self._snr = SnrTally()
        self._esn0 = SnrTally()
        self._ebn0 = SnrTally()
        self._symbols = SymbolTally()
        self._frame_errors = 0
        # These count the channel bits, before the decoder.
        self._raw_bits = 0
        self._raw_errors = 0
        self._scheme: str | None = None
        self._fec: str | None = None
        self._has_ended = False
        self._awaits_last_frame = False
        self._of_other_ids = 0
        self._unchecked = 0
        self._unchecked_format = NATIVE

    def consume(self, frames: Frames) -> tuple[()]:
        frames = self.readable(frames[selection(self._are_candidates(frames.headers))])
        if len(frames):
            received, passed = frames.decode()
            originals, is_known = self._originals(frames.headers, received, passed)
            is_counted = selection(self._have_right_id(originals, is_known))
            if len(frames := frames[is_counted]):
                self._count(frames, originals[is_counted], received[is_counted], passed[is_counted])
        self.tell_progress()
        return ()

    def drain(self) -> Iterator[Array]:
        yield from super().drain()
        self._has_ended = True
        if self._unchecked and not self._sent.frames_sent and not self._of_other_ids:
            raise SdrtoolError(_why_unchecked(self._unchecked_format))
        stated = self._config.frames_sent
        if stated is not None and stated < self._errors.frames:
            self.warn(f"--frames is {stated}, but {self._errors.frames} came, so it is ignored")
        result = self.result()
        if limits := self._config.limits:
            is_stated = stated is not None and stated >= self._errors.frames
            limits.judge(self, result, lacks_end=self._awaits_last_frame and not is_stated)
        if self._config.json:
            text = as_json(result)
        else:
            # With several antennas, the SNR at each does not tell the error rate.
            esn0_db = None if self._has_antennas else self._esn0.mean_db
            text = as_table(result, esn0_db, self._esn0.is_fading)
        yield np.frombuffer(text.encode(), np.uint8)

    def result(self) -> Result:
        """The figures so far."""
        sent = self._config.frames_sent
        if sent is None or sent < self._errors.frames or not self._has_ended:
            sent = self._sent.frames_sent
        known = {
            **self._errors.counts(),
            "raw_ber": self._raw_errors / self._raw_bits if self._raw_bits else None,
            "frames_sent": sent,
            "frame_errors": self._frame_errors,
            "scheme": self._scheme,
            "fec": self._fec,
            "measured_snr_db": self._snr.mean_db,
            "measured_ebn0_db": self._ebn0.mean_db,
            "frames_per_fade": self._fades.frames_per_fade if self._snr.is_fading else None,
            "evm_db": self._symbols.evm_db,
            GOODPUT_KEY: self._symbols.goodput_bits_per_symbol(sent),
        }
        failure_variance = self._failures.dependent_variance(sent)
        return complete(known, self._errors.dependent_variance(), failure_variance)

    def summary(self) -> str:
        line = one_line(self.result())
        if self._of_other_ids:
            line += f"; skipped {counted(self._of_other_ids, 'frame')} with an ID not {self._id}"
        if self._unchecked:
            line += f"; skipped {counted(self._unchecked, 'frame')} without the test pattern"
        return line

    def _are_candidates(self, headers: Headers) -> Mask:
        """Which frames may be checked, by their headers. The others are noted as skipped."""
        may_be_test = headers.has(Flag.TEST) | headers.is_foreign
        is_checkable = may_be_test | (self._file is not None)
        self._note_unchecked(headers, ~is_checkable)
        # Frames of another ID need not be decoded.
        if self._id is None:
            return is_checkable
        is_other = is_checkable & ~headers.is_foreign & ~headers.have_id(self._id)
        self._of_other_ids += int(np.count_nonzero(is_other))
        return is_checkable & ~is_other

    def _originals(self, headers: Headers, received: Ragged, passed: Mask) -> tuple[Headers, Mask]:
        """The headers as they were sent, and which frames' payloads can be told from them.

        A foreign header loses the ID and the test flag, and its weak check lets garbled ones by.
        """
        is_unmarked = headers.is_foreign & ~headers.has(Flag.TEST)
        if not is_unmarked.any():
            return headers, ~is_unmarked
        if self._file:
            return headers, ~is_unmarked | passed | self._file.may_hold(headers)
        payloads = received.part(0, headers.payload_bytes)[is_unmarked]
        ids, seqs, is_known = headers.id.copy(), headers.seq.copy(), ~is_unmarked
        found = self._finder.identify(payloads, headers.bit_format[is_unmarked] == PACKET)
        ids[is_unmarked], seqs[is_unmarked], is_known[is_unmarked] = found
        self._note_unchecked(headers, ~is_known & passed)
        return headers.replace(id=ids, seq=seqs, flags=headers.flags | Flag.TEST), is_known

    def _have_right_id(self, originals: Headers, is_known: Mask) -> Mask:
        """Which of the known frames have the right ID or none. The others are noted as skipped."""
        # Wi-Fi keeps its scrambler's state in the place of an ID.
        is_anonymous = originals.is_foreign & ~originals.has(Flag.TEST) & (originals.id == 0)
        has_id = is_known & ~is_anonymous & ~originals.is_wifi
        if self._id is None and has_id.any():
            self._id = int(originals.id[has_id][0])
        is_other = has_id & ~originals.have_id(self._id or 0)
        self._of_other_ids += int(np.count_nonzero(is_other))
        return is_known & ~is_other

    def _note_unchecked(self, headers: Headers, is_unchecked: Mask) -> None:
        if is_unchecked.any():
            self._unchecked += int(np.count_nonzero(is_unchecked))
            self._unchecked_format = int(headers.bit_format[is_unchecked][-1])

    def _count(self, frames: Frames, originals: Headers, received: Ragged, passed: Mask) -> None:
        assert frames.reception is not None
        places = self._sent.add(originals.seq, frames.reception.start, originals.has(Flag.LAST))
        # Foreign frames have no last one, and a listener may leave a repeating sender anywhere.
        latest_flags = int(originals.flags[-1])
        is_open = not latest_flags & (Flag.LAST | Flag.REPEATED)
        self._awaits_last_frame = is_open and originals.bit_format[-1] == NATIVE
        self._note_names(originals)
        is_whole = ~originals.has(Flag.CUT)
        if is_whole.any():
            whole = selection(is_whole)
            is_good = self._count_errors(
                frames[whole], originals[whole], received[whole], passed[whole]
            )
            self._failures.add_good(places[whole][is_good])
        self.report(frames, passed)

    def _note_names(self, headers: Headers) -> None:
        schemes = [SCHEMES_BY_NUMBER[number].name for number in set(headers.scheme.tolist())]
        codes = [CODES_BY_NUMBER[number].name for number in set(headers.code.tolist())]
        self._scheme = common_name([self._scheme, *schemes])
        self._fec = common_name([self._fec, *codes])

    def _count_errors(
        self, frames: Frames, headers: Headers, received: Ragged, passed: Mask
    ) -> Mask:
        """Add whole frames to the tallies, given their headers as sent. Returns which are good."""
        sent = self._sent_bodies(headers)
        errors = count_differences(received.part(0, headers.payload_bytes), sent)
        self._require_right_file(headers[passed & (errors > 0) & ~headers.has(Flag.TEST)])
        self._errors.add(8 * headers.payload_bytes, errors)
        is_good = passed & (errors == 0)
        self._frame_errors += int(np.count_nonzero(~is_good))
        self._count_raw_errors(frames, sent, errors)
        good_bits = 8 * headers.payload_bytes * is_good
        self._symbols.add(frames.symbols.lengths, good_bits, measured_reception(frames).evm_db)
        assert frames.reception is not None
        if (pairs := frames.reception.antenna_pairs) is not None:
            self._has_antennas |= bool((pairs > 1).any())
        self._snr.add(frames.reception.snr_db)
        self._fades.add(frames.reception.snr_db)
        self._esn0.add(frames.reception.esn0_db)
        self._ebn0.add(frames.reception.esn0_db - 10 * np.log10(headers.data_bits_per_symbol))
        return is_good

    def _sent_bodies(self, headers: Headers) -> Ragged:
        is_test = headers.has(Flag.TEST)
        if is_test.all() or self._file is None:
            return pattern_payloads(headers)
        bodies = Ragged.empty(headers.body_bytes, np.uint8)
        bodies[is_test].fill(pattern_payloads(headers[is_test]))
        bodies[~is_test].fill(self._file.bodies(headers[~is_test]))
        return bodies

    def _require_right_file(self, differing: Headers) -> None:
        """A frame that passes its CRC and yet differs from the file shows that file to be wrong."""
        if not (self._file and len(differing)):
            return
        if differing.is_foreign[0]:
            raise SdrtoolError(
                f"--reference: a good frame differs from {self._file.path}; {_ONE_FRAME_ONLY}"
            )
        raise SdrtoolError(
            f"--reference: {self._file.path} is not what was sent, or it was sent with --lines: "
            "a frame that passes its CRC differs from it"
        )

    def _count_raw_errors(self, frames: Frames, bodies: Ragged, errors: Indices) -> None:
        headers = frames.headers
        is_uncoded = headers.code == _UNCODED
        self._raw_bits += 8 * int(headers.payload_bytes[is_uncoded].sum())
        self._raw_errors += int(errors[is_uncoded].sum())
        is_known = ~is_uncoded & ~headers.is_off_air_wifi
        if is_known.any():
            coded = selection(is_known)
            sent = channel_bits(headers[coded], bodies[coded])
            self._raw_bits += int(sent.lengths.sum())
            self._raw_errors += int(count_differences(sent, frames[coded].hard_bits()).sum())


def _why_unchecked(format_number: int) -> str:
    if format_number == BARE_SYMBOLS:
        return "these frames hold bare symbols, not bits: give the receiver --bare"
    if format_number == PACKET:
        return (
            "these packets do not hold the test pattern: send `sdrtool frame --test N`, with "
            f"ber's --id if they have under {MIN_PAYLOAD_BYTES} bytes; or {_ONE_FRAME_ONLY}"
        )
    if (bit_format := BIT_FORMATS[format_number]).is_foreign:
        return (
            f"these {bit_format.name} frames do not hold the test pattern: send `sdrtool frame "
            f"--test N` with a --size of {MIN_PAYLOAD_BYTES} or more, or {_ONE_FRAME_ONLY}"
        )
    return (
        "these are not test frames: send `sdrtool frame --test N`, "
        "or name the file that was sent with --reference"
    )
