"""SDRangel's .sdriq: a header of 32 bytes, then I and Q of 16 bits, or of 24 bits stored in 32."""

from __future__ import annotations

import struct
import zlib
from fractions import Fraction

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import TIME_KEY, Capture, Label, Labels
from sdrtool.io.formats import CI32_Q23, SampleFormat
from sdrtool.io.opening import Opening, labels_of
from sdrtool.io.sample_file import Destination, SampleFile, whole_rate_doubts
from sdrtool.io.times import parse_time

# The fields are the rate, the centre frequency, the start time, the sample size and a filler.
_FIELDS = struct.Struct("<IQQI4x")
_CRC_BYTES = 4
_FORMATS = {16: SampleFormat(is_complex=True, kind="i", bits=16), 24: CI32_Q23}
_LEAST_TIME_MS = 1e11  # Older versions count seconds, and stay far below this.


def read_sdriq(opening: Opening) -> Capture:
    opening.refuse_variable("an SDRangel file")
    fields = opening.stream.read(_FIELDS.size)
    crc = opening.stream.read(_CRC_BYTES)
    if len(crc) < _CRC_BYTES:
        raise SdrtoolError("the SDRangel header is cut off")
    rate_hz, frequency_hz, time, bits = _FIELDS.unpack(fields)
    if bits not in _FORMATS:
        raise SdrtoolError("it has no SDRangel header: for raw samples give --format, such as ci16")
    if crc != _crc(fields):
        opening.warn("the SDRangel header fails its CRC: its rate and frequency may be wrong")
    time_s = Fraction(time, 1000 if time >= _LEAST_TIME_MS else 1)
    labels = labels_of(rate_hz, frequency_hz, time_s)
    return Capture("sdriq", opening.stream, _FORMATS[bits], labels=labels)


def _crc(fields: bytes) -> bytes:
    return zlib.crc32(fields).to_bytes(_CRC_BYTES, "little")


class SdriqFile(SampleFile):
    def __init__(self, destination: Destination) -> None:
        if destination.form not in (None, _FORMATS[16]):
            raise SdrtoolError(f"{destination.path}: SDRangel files are written only as ci16")
        super().__init__(destination._replace(form=_FORMATS[16]))

    def header(self, data_bytes: int | None) -> bytes:
        labels = self.destination.labels()
        rate_hz = round(labels.rate_hz or 0)
        frequency_hz = round(labels.frequency_hz or 0)
        if not 1 <= rate_hz < 1 << 32 or frequency_hz < 0:
            raise SdrtoolError(
                "an SDRangel file needs a rate from 1 S/s to 4 GS/s, and no negative frequency"
            )
        fields = _FIELDS.pack(rate_hz, frequency_hz, _start_time_ms(labels), 16)
        return fields + _crc(fields)

    def labels_held(self) -> frozenset[Label]:
        has_time = _start_time_ms(self.destination.labels()) > 0
        return frozenset({Label.RATE, Label.FREQUENCY, *[Label.TIME] * has_time})

    def doubts(self) -> list[str]:
        return whole_rate_doubts(self.destination)


def _start_time_ms(labels: Labels) -> int:
    """The time of the first sample, or 0 if it is not known."""
    time_s = parse_time(labels.segments()[0].get(TIME_KEY))
    return max(round(1000 * (time_s or 0)), 0)
