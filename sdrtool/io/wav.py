"""WAV as recorders write it. Their lengths are often wrong, so what follows a chunk decides.

A file is a list of chunks. Each has a name of four letters, a 32-bit length, and a body that is
padded to an even length. RF64 and BW64 put longer lengths in a ds64 chunk, and RIFX is big-endian.
"""

from __future__ import annotations

import math
import os
import re
import struct
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import TIME_KEY, ByteStream, Capture, Label, Labels, Warn
from sdrtool.io.coding import Encoder
from sdrtool.io.formats import RI16, SampleFormat
from sdrtool.io.pipes import PIPE_BYTES
from sdrtool.io.sample_file import Destination, SampleFile
from sdrtool.units import format_number, rates_agree

_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE  # The true codec then stands later in the fmt chunk.
_CODEC_NAMES = {2: "ADPCM", 6: "A-law", 7: "mu-law", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
_STORABLE_BITS = {"u": (8,), "i": (16, 24, 32), "f": (32, 64)}

_WRAP = 1 << 32  # A length of 32 bits starts again from 0 here.
_UNKNOWN_LENGTH = _WRAP - 1
# Programs that write to a pipe put these for a length: sox, arecord and ffmpeg among them.
_PLACEHOLDERS = (0x7FFFF000, 0x7FFFFFFF, 0x80000000, _UNKNOWN_LENGTH)
_KNOWN_CHUNKS = (b"data", b"LIST", b"JUNK", b"auxi", b"kiwi", b"id3 ", b"cue ", b"bext")
_MAX_UNKNOWN_CHUNK_BYTES = 1 << 24  # What claims more is samples that happen to spell a name.

_RIFF_HEADER_BYTES = 12
_CHUNK_HEADER_BYTES = 8
_USED_BODY_BYTES = 64  # Every field that we read lies this near the start of its chunk.
_FMT_FIELDS = "HHIIHH"  # They are codec, channels, rate, bytes a second, bytes a frame and bits.
_DS64_BODY_BYTES = 28
_ID3V1_TAG_BYTES = 128
# SpectraVue's auxi chunk begins with a start time, a stop time and the centre frequency.
# A time is in UTC: year, month, day of the week, day, hour, minute, second and millisecond.
_AUXI_TIME = "<8H"
_AUXI_FIELDS = "<16s16sI"
_AUXI_BODY_BYTES = 164
_FIRST_XML_YEAR = 3000  # Other programs put XML there, whose first letters make a later year.
_HIGHEST_AUDIO_RATE_HZ = 768e3  # No sound card is faster.


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(stream: ByteStream, warn: Warn) -> Capture:
    head = stream.read(_RIFF_HEADER_BYTES)
    if not is_wav(head):
        raise SdrtoolError("it has no WAV header: for raw samples give --format, such as ci16")
    order = ">" if head[:4] == b"RIFX" else "<"
    chunks, data_bytes = _read_to_data(stream, order)
    fmt = chunks.get(b"fmt ", b"")
    if len(fmt) < struct.calcsize(order + _FMT_FIELDS):
        raise SdrtoolError("the WAV file has no whole fmt chunk before its data")
    ds64 = chunks.get(b"ds64", b"")
    if data_bytes == _UNKNOWN_LENGTH and len(ds64) >= 16:
        _riff_bytes, data_bytes = struct.unpack_from("<QQ", ds64)
    form, channels, rate_hz = _parse_fmt(fmt, order, warn)
    return Capture(
        "wav",
        stream,
        form,
        runs=_runs(stream, data_bytes, order, warn),
        channels=channels,
        labels=_labels(rate_hz, chunks.get(b"auxi", b"")),
    )


def _read_to_data(stream: ByteStream, order: str) -> tuple[dict[bytes, bytes], int]:
    """Read up to the first sample. Return the chunks of use, and the length that data claims."""
    chunks: dict[bytes, bytes] = {}
    while True:
        name, size = _chunk_header(stream.read(_CHUNK_HEADER_BYTES), order)
        if name == b"data":
            return chunks, size
        if not name:
            raise SdrtoolError("the WAV file ends before its data chunk")
        body = stream.read(min(size, _USED_BODY_BYTES))
        if name in (b"fmt ", b"ds64", b"auxi"):
            chunks[name] = body
        stream.skip(size - len(body))
        _skip_padding(stream, size)


def _chunk_header(head: bytes, order: str) -> tuple[bytes, int]:
    """A chunk's name and length. The name is empty at the end of the file."""
    if len(head) != _CHUNK_HEADER_BYTES:
        return b"", 0
    return struct.unpack(f"{order}4sI", head)


def _skip_padding(stream: ByteStream, chunk_bytes: int) -> None:
    # Some writers forget the padding, and then the next chunk's name follows at once.
    if chunk_bytes % 2 and not stream.peek(1).isalpha():
        stream.skip(1)


def _parse_fmt(body: bytes, order: str, warn: Warn) -> tuple[SampleFormat, int, float]:
    """The sample format, the number of channels, and the rate. Stereo is one channel of I and Q."""
    codec, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from(order + _FMT_FIELDS, body)
    if codec == _EXTENSIBLE and len(body) >= 28:
        (codec,) = struct.unpack_from(f"{order}I", body, offset=24)
    if codec not in (_PCM, _FLOAT):
        name = _CODEC_NAMES.get(codec, f"codec {codec:#x}")
        raise SdrtoolError(f"the WAV file is compressed ({name}); only PCM and float can be read")
    part_bytes = math.ceil(bits / 8)
    if part_bytes == 3 and frame_bytes == 4 * channels:
        part_bytes = 4  # Each part of 24 bits is stored in 32.
    elif channels and frame_bytes != part_bytes * channels:
        warn(
            f"the WAV header gives {frame_bytes} bytes for {channels} x {bits} bits: bits are used"
        )
    if not rate_hz:
        warn("the WAV header gives no sample rate")
    pcm_kind = "u" if part_bytes == 1 else "i"
    form = SampleFormat(
        is_complex=channels == 2,
        kind="f" if codec == _FLOAT else pcm_kind,
        bits=8 * part_bytes,
        big_endian=order == ">" and part_bytes > 1,
    )
    return form, channels // form.parts, float(rate_hz)


def _labels(rate_hz: float, auxi: bytes) -> Labels:
    labels = Labels(rate_hz=rate_hz or None)
    if len(auxi) < struct.calcsize(_AUXI_FIELDS):
        return labels
    start, _stop, frequency_hz = struct.unpack_from(_AUXI_FIELDS, auxi)
    year, month, _weekday, day, hour, minute, second, ms = struct.unpack(_AUXI_TIME, start)
    if year >= _FIRST_XML_YEAR:
        return labels
    from sdrtool.io.times import parse_time  # Few runs need datetime and fractions.

    labels.frequency_hz = float(frequency_hz) or None
    time = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{ms:03}Z"
    if ms < 1000 and parse_time(time) is not None:
        labels.captures = [{TIME_KEY: time}]
    return labels


def _runs(stream: ByteStream, size: int, order: str, warn: Warn) -> Iterator[int | None]:
    """The runs of every data chunk. The stream stands in the first, which claims `size` bytes."""
    while True:
        if size in _PLACEHOLDERS and (stream.left is None or stream.left < size):
            yield None
            return
        yield size
        while not _data_ends_here(stream, padding=size % 2, order=order):
            if stream.left is None or stream.left < _WRAP:
                # In a pipe, a length of 0 is one more placeholder, and no fault.
                if size or stream.size is not None:
                    warn(
                        f"the WAV header gives {size} bytes of data, but more follow: all are read"
                    )
                yield None
                return
            warn("the WAV header's length has wrapped at 4 GiB: all the samples are read")
            yield _WRAP
        while True:
            _skip_padding(stream, size)
            name, size = _chunk_header(stream.read(_CHUNK_HEADER_BYTES), order)
            if name == b"data":
                break
            if not name:
                return
            stream.skip(size)


def _data_ends_here(stream: ByteStream, padding: int, order: str) -> bool:
    """Whether the end of the file, a chunk or a tag comes next, and not more samples."""
    ahead = stream.peek(_CHUNK_HEADER_BYTES + padding)
    if len(ahead) <= padding:
        return True
    padded = ahead[padding:]
    unpadded = ahead[:_CHUNK_HEADER_BYTES]
    return any(_begins_chunk_or_tag(head, stream.left, order) for head in (padded, unpadded))


def _begins_chunk_or_tag(head: bytes, bytes_left: int | None, order: str) -> bool:
    name, size = _chunk_header(head, order)
    is_cut_off_name = any(known.startswith(head) for known in _KNOWN_CHUNKS)
    if name in _KNOWN_CHUNKS or is_cut_off_name:
        return True
    is_id3v1 = head[:3] == b"TAG" and bytes_left == _ID3V1_TAG_BYTES
    is_id3v2 = head[:4] in (b"ID3\3", b"ID3\4")
    if is_id3v1 or is_id3v2:
        return True
    fits = bytes_left is None or size <= bytes_left - _CHUNK_HEADER_BYTES
    is_word = re.fullmatch(rb"[A-Za-z_][\w ]{3}", name) is not None
    return is_word and fits and size <= _MAX_UNKNOWN_CHUNK_BYTES


def wav_header(
    form: SampleFormat, rate_hz: float, data_bytes: int | None, last_chunk: bytes = b""
) -> bytes:
    """All that stands before the samples. From 4 GiB on it is RF64's header.

    A JUNK chunk holds the place of RF64's ds64 chunk, so that the header's length never changes.
    """
    size = data_bytes or 0
    samples = size // form.sample_bytes
    chunks = _fmt_chunk(form, rate_hz)
    if form.kind == "f":  # Every codec but PCM must give its number of samples.
        count = _UNKNOWN_LENGTH if data_bytes is None else min(samples, _UNKNOWN_LENGTH)
        chunks += _chunk(b"fact", struct.pack("<I", count))
    chunks += last_chunk
    # The RIFF length counts all that follows it.
    riff_size = len(b"WAVE") + _CHUNK_HEADER_BYTES + _DS64_BODY_BYTES + len(chunks)
    riff_size += _CHUNK_HEADER_BYTES + size + size % 2
    is_rf64 = riff_size >= _UNKNOWN_LENGTH
    if is_rf64:
        first_chunk = _chunk(b"ds64", struct.pack("<3Q4x", riff_size, size, samples))
    else:
        first_chunk = _chunk(b"JUNK", bytes(_DS64_BODY_BYTES))
    if is_rf64 or data_bytes is None:
        riff_size = size = _UNKNOWN_LENGTH
    riff_header = struct.pack("<4sI4s", b"RF64" if is_rf64 else b"RIFF", riff_size, b"WAVE")
    return riff_header + first_chunk + chunks + struct.pack("<4sI", b"data", size)


def _fmt_chunk(form: SampleFormat, rate_hz: float) -> bytes:
    if form.big_endian or form.bits not in _STORABLE_BITS[form.kind]:
        raise SdrtoolError(
            f"WAV cannot hold {form.name}: its types are u8, i16 to i32, f32 and f64"
        )
    whole_rate_hz = round(rate_hz)
    if not 1 <= whole_rate_hz < _WRAP:
        raise SdrtoolError(f"WAV cannot hold a rate of {rate_hz:g} S/s")
    codec = _FLOAT if form.kind == "f" else _PCM
    byte_rate = min(whole_rate_hz * form.sample_bytes, _WRAP - 1)
    body = struct.pack(
        f"<{_FMT_FIELDS}", codec, form.parts, whole_rate_hz, byte_rate, form.sample_bytes, form.bits
    )
    if codec != _PCM:
        body += bytes(2)  # Other codecs must give the length of their extension, even if it is 0.
    return _chunk(b"fmt ", body)


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body


def _auxi_frequency_hz(labels: Labels) -> int:
    """The centre frequency as auxi holds it, or 0 if there is none that fits."""
    frequency_hz = round(labels.frequency_hz or 0)
    return frequency_hz if 0 < frequency_hz < _WRAP else 0


def _auxi_time(labels: Labels, later_s: float = 0) -> bytes:
    """The time `later_s` after the first sample as auxi holds it, or nothing if there is none."""
    if Label.TIME not in labels.kinds():
        return b""
    from fractions import Fraction  # Few runs need these two.

    from sdrtool.io.times import parse_time, utc_moment

    start = parse_time(labels.captures[0][TIME_KEY])
    at = None if start is None else utc_moment(round(start + Fraction(later_s), 3))
    if not at or at.year >= _FIRST_XML_YEAR:
        return b""
    date = at.year, at.month, at.isoweekday() % 7, at.day
    return struct.pack(_AUXI_TIME, *date, at.hour, at.minute, at.second, at.microsecond // 1000)


def _auxi_chunk(labels: Labels, duration_s: float) -> bytes:
    """The frequency and the times. If there are none, a JUNK chunk holds their place."""
    start = _auxi_time(labels)
    frequency_hz = _auxi_frequency_hz(labels)
    if not (start or frequency_hz):
        return _chunk(b"JUNK", bytes(_AUXI_BODY_BYTES))
    body = struct.pack(_AUXI_FIELDS, start, _auxi_time(labels, duration_s), frequency_hz)
    return _chunk(b"auxi", body.ljust(_AUXI_BODY_BYTES, b"\0"))


class WavFile(SampleFile):
    """With no format given it is float IQ, which loses nothing, or 16-bit mono if it is audio."""

    def __init__(self, destination: Destination) -> None:
        self._has_q = False
        # The header's length must not change, and a radio learns its labels only once it runs.
        self._has_auxi = destination.is_recording or bool(
            destination.labels().kinds() & {Label.FREQUENCY, Label.TIME}
        )
        super().__init__(destination)

    def header(self, data_bytes: int | None) -> bytes:
        form = self.encoder.form
        rate_hz = self._rate_hz()
        duration_s = (data_bytes or 0) / form.sample_bytes / (rate_hz or 1)
        auxi = _auxi_chunk(self.destination.labels(), duration_s) if self._has_auxi else b""
        return wav_header(form, rate_hz, data_bytes, auxi)

    def write(self, block: Array) -> None:
        if self._may_be_audio():
            self._has_q = bool((block.imag != 0).any())
        super().write(block)

    def finish(self) -> None:
        if self._may_be_audio() and self.sink.is_file and not self.destination.is_recording:
            self._shrink_to_audio()
        super().finish()
        if self.sink.is_file and self.data_bytes() % 2:
            self.sink.write(np.zeros(1, np.uint8))

    def labels_held(self) -> frozenset[Label]:
        labels = self.destination.labels()
        is_held = {
            Label.RATE: True,
            Label.FREQUENCY: self._has_auxi and _auxi_frequency_hz(labels),
            Label.TIME: self._has_auxi and _auxi_time(labels),
        }
        return frozenset(kind for kind, value in is_held.items() if value)

    def doubts(self) -> list[str]:
        path = self.destination.path
        rate_hz = self._rate_hz()
        doubts = []
        if not rates_agree(rate_hz, round(rate_hz)):
            doubts.append(f"{path} holds a whole rate: {rate_hz:.9g} S/s becomes {round(rate_hz)}")
        if not self.encoder.form.is_complex and rate_hz > _HIGHEST_AUDIO_RATE_HZ:
            rate = format_number(rate_hz, "S/s")
            doubts.append(f"{path} is audio at {rate}: if that is wrong, give --rate")
        return doubts

    def _rate_hz(self) -> float:
        return self.destination.labels().rate_hz or 0

    def _may_be_audio(self) -> bool:
        return self.destination.form is None and not self._has_q

    def _shrink_to_audio(self) -> None:
        """Rewrite the file in place. Samples shrink, so the writing stays behind the reading."""
        descriptor = self.sink.descriptor
        read_position = len(self.header(0))
        self.encoder = Encoder(RI16)
        os.lseek(descriptor, len(self.header(0)), os.SEEK_SET)
        while data := os.pread(descriptor, PIPE_BYTES, read_position):
            read_position += len(data)
            super().write(np.frombuffer(data, np.complex64))
        os.ftruncate(descriptor, os.lseek(descriptor, 0, os.SEEK_CUR))
