"""SDRangel's .sdriq: a header of 32 bytes, then I and Q of 16 bits, or of 24 bits stored in 32."""

from __future__ import annotations

import struct
import zlib
from contextlib import suppress
from datetime import datetime, timezone

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Capture, Labels
from sdrtool.io.formats import SampleFormat
from sdrtool.io.opening import Opening, labels_of
from sdrtool.io.sample_file import Destination, SampleFile

# The fields are the rate, the centre frequency, the start time, the sample size and a filler.
_FIELDS = struct.Struct("<IQQI4x")
_CRC_BYTES = 4
_FORMATS = {
    16: SampleFormat(is_complex=True, kind="i", bits=16),
    24: SampleFormat(is_complex=True, kind="i", bits=32, fraction_bits=23),
}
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
    labels = labels_of(rate_hz, frequency_hz, time / 1000 if time >= _LEAST_TIME_MS else time)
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


def _start_time_ms(labels: Labels) -> int:
    """The time of the first sample, or 0 if it is not known."""
    first = labels.captures[0] if labels.captures else {}
    if not first.get("core:sample_start"):
        with suppress(ValueError):
            whole, _, fraction = str(first.get("core:datetime")).removesuffix("Z").partition(".")
            time_s = datetime.fromisoformat(whole).replace(tzinfo=timezone.utc).timestamp()
            return max(round(1000 * (time_s + float(f"0.{fraction}"))), 0)
    return 0
