"""`ber`: comparing received frames with what was sent."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Bytes, Floats
from sdrtool.errors import SdrtoolError, counted
from sdrtool.frames.batch import FrameBatch
from sdrtool.frames.bit_formats import BARE_SYMBOLS, NATIVE, WIFI, BitFormat
from sdrtool.frames.consumer import FrameConsumer
from sdrtool.frames.framer import pattern_payloads
from sdrtool.frames.header import Flag
from sdrtool.measure.reference import SentFile
from sdrtool.measure.results import Result, common_name, complete
from sdrtool.measure.table import as_json, as_table, one_line
from sdrtool.measure.tally import ErrorTally, SentTally, SnrTally, differing_bits

_ONE_FRAME_ONLY = (
    "send a file that fits one frame with `sdrtool frame --repeat N`, "
    "and give ber that --reference and --frames N"
)


@dataclass(frozen=True)
class BerConfig:
    json: bool = False
    frames_sent: int | None = None
    message_id: int | None = None  # by default, that of the first frame that can be checked
    reference: str | None = None


class ErrorCounter(FrameConsumer):
    """Counts the errors in every received frame of one ID, and prints them when the input ends."""

    output_dtype = np.uint8
    output_is_text = True

    def __init__(self, config: BerConfig) -> None:
        super().__init__()
        self._config = config
        self._id = config.message_id
        self._file = None if config.reference is None else SentFile(config.reference)
        self._errors, self._sent = ErrorTally(), SentTally()
        self._snr, self._esn0, self._ebn0 = SnrTally(), SnrTally(), SnrTally()
        self._frame_errors = self._raw_bits = self._raw_errors = 0
        self._scheme: str | None = None
        self._fec: str | None = None
        self._has_ended = False
        self._unchecked = self._of_other_ids = 0
        self._unchecked_format: BitFormat = NATIVE

    def consume(self, batch: FrameBatch) -> tuple[()]:
        fields = batch.fields
        if not (self._file or fields.has(Flag.TEST)):
            self._unchecked += len(batch)
            self._unchecked_format = fields.bit_format
            return ()
        if self._id is None:
            self._id = int(batch.ids[0])
        if not (wanted := batch.ids == self._id).all():
            self._of_other_ids += int(np.count_nonzero(~wanted))
            batch = batch[wanted]
        if len(batch):
            assert batch.reception is not None
            self._sent.add(batch.seqs, batch.reception["start"], fields.has(Flag.LAST))
            self._scheme = common_name([self._scheme, fields.scheme.name])
            self._fec = common_name([self._fec, fields.code.name])
            if fields.has(Flag.CUT):
                self.report(batch)
            else:
                self._count_errors(batch)
                self._note_snr(batch.reception, fields.data_bits_per_symbol)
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
        if self._config.json:
            text = as_json(result)
        else:
            text = as_table(result, self._esn0.mean_db, self._esn0.is_fading)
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
        }
        return complete(known, self._errors.dependent_variance())

    def summary(self) -> str:
        line = one_line(self.result())
        if self._of_other_ids:
            line += f"; skipped {counted(self._of_other_ids, 'frame')} with an ID not {self._id}"
        if self._unchecked:
            line += f"; skipped {counted(self._unchecked, 'frame')} without the test pattern"
        return line

    def _count_errors(self, batch: FrameBatch) -> None:
        fields, length = batch.fields, batch.fields.payload_bytes
        soft = batch.soft_bits()
        heard, passed = batch.decode(soft)
        self.report(batch, passed)
        file = None if fields.has(Flag.TEST) else self._file
        sent = file.bodies(batch) if file else pattern_payloads(batch.ids, batch.seqs, length)
        errors = differing_bits(heard[:, :length], sent[:, :length])
        if file and errors[passed].any():
            if fields.bit_format.is_foreign:
                raise SdrtoolError(
                    f"--reference: a good frame differs from {file.path}; {_ONE_FRAME_ONLY}"
                )
            raise SdrtoolError(
                f"--reference: {file.path} is not what was sent, or it was sent with --lines: "
                "a frame that passes its CRC differs from it"
            )
        self._errors.add(8 * length, errors)
        self._frame_errors += int(np.count_nonzero((errors > 0) | ~passed))
        if fields.code.name == "none":
            self._raw_bits += 8 * length * len(batch)
            self._raw_errors += int(errors.sum())
        elif fields.bit_format is not WIFI or batch.ids.all():  # 0: the scrambler's state is lost
            self._count_raw_errors(batch, sent, soft)

    def _count_raw_errors(self, batch: FrameBatch, bodies: Bytes, soft: Floats) -> None:
        fields = batch.fields
        sent = fields.bit_format.encode(bodies, batch.ids, batch.seqs, fields.code, fields.scheme)
        self._raw_bits += sent.size
        self._raw_errors += int(np.count_nonzero((soft[:, : sent.shape[1]] < 0) != sent.view(bool)))

    def _note_snr(self, reception: Array, data_bits_per_symbol: float) -> None:
        self._snr.add(reception["snr_db"])
        self._esn0.add(reception["esn0_db"])
        self._ebn0.add(reception["esn0_db"] - 10 * np.log10(data_bits_per_symbol))


def _why_unchecked(bit_format: BitFormat) -> str:
    if bit_format is BARE_SYMBOLS:
        return "these frames hold bare symbols, not bits: give the receiver --bare"
    if bit_format.is_foreign:
        return f"{bit_format.name} headers can't mark test frames; {_ONE_FRAME_ONLY}"
    return (
        "these are not test frames: send `sdrtool frame --test N`, "
        "or name the file that was sent with --reference"
    )
