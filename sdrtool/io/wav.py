"""WAV as recorders write it. Their lengths are often wrong, so what follows a chunk decides."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import ByteStream, Capture, Labels, Warn
from sdrtool.io.formats import SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CODECS = {2: "ADPCM", 6: "A-law", 7: "mu-law", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
_WRAP = 1 << 32
_UNKNOWN_LENGTH = _WRAP - 1
# What programs that write to a pipe put for a length: sox, arecord and ffmpeg among them.
_PLACEHOLDERS = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, _UNKNOWN_LENGTH)
_KNOWN_CHUNKS = (b"data", b"LIST", b"JUNK", b"auxi", b"kiwi", b"id3 ", b"cue ", b"bext")
_MAX_PIPED_CHUNK = 1 << 24
_LONG_HEADER_BYTES = 36  # RF64's ds64 chunk


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(stream: ByteStream, warn: Warn) -> Capture:
    head = stream.read(12)
    if not is_wav(head):
        raise SdrtoolError("it has no WAV header: for raw samples give --format, such as ci16")
    order = ">" if head[:4] == b"RIFX" else "<"
    chunks: dict[bytes, bytes] = {}
    while True:
        name, size = _chunk_header(stream.read(8), order)
        if name == b"data":
            break
        if not name:
            raise SdrtoolError("the WAV file ends before its data chunk")
        body = stream.read(min(size, 64))
        if name in (b"fmt ", b"ds64", b"auxi"):
            chunks[name] = body
        stream.skip(size - len(body))
        if size % 2 and not stream.peek(1).isalpha():  # some writers forget the padding
            stream.skip(1)
    if len(chunks.get(b"fmt ", b"")) < 16:
        raise SdrtoolError("the WAV file has no whole fmt chunk before its data")
    if size == _UNKNOWN_LENGTH and len(chunks.get(b"ds64", b"")) >= 16:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    form, channels, rate_hz = _parse_fmt(chunks[b"fmt "], order, warn)
    labels = Labels(rate_hz or None, _centre_frequency(chunks.get(b"auxi", b"")))
    return Capture("wav", stream, form, _runs(stream, size, order, warn), channels, labels)


def _chunk_header(head: bytes, order: str) -> tuple[bytes, int]:
    return struct.unpack(f"{order}4sI", head) if len(head) == 8 else (b"", 0)


def _parse_fmt(body: bytes, order: str, warn: Warn) -> tuple[SampleFormat, int, float]:
    codec, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", body)
    if codec == _EXTENSIBLE and len(body) >= 28:
        (codec,) = struct.unpack_from(f"{order}I", body, 24)
    if codec not in (_PCM, _FLOAT):
        name = _CODECS.get(codec, f"codec {codec:#x}")
        raise SdrtoolError(f"the WAV file is compressed ({name}); only PCM and float can be read")
    width = -(-bits // 8)
    if (width, frame_bytes) == (3, 4 * channels):
        width = 4
    elif channels and frame_bytes != width * channels:
        warn(
            f"the WAV header gives {frame_bytes} bytes for {channels} x {bits} bits: bits are used"
        )
    if not rate_hz:
        warn("the WAV header gives no sample rate")
    kind = "f" if codec == _FLOAT else "u" if width == 1 else "i"
    form = SampleFormat(channels == 2, kind, 8 * width, order == ">" and width > 1)
    return form, channels // form.parts, float(rate_hz)


def _centre_frequency(auxi: bytes) -> float | None:
    """SpectraVue's chunk: two times of 16 bytes, then the frequency. Others put XML there."""
    if len(auxi) < 36:
        return None
    year, frequency_hz = struct.unpack_from("<H30xI", auxi)
    return float(frequency_hz) if frequency_hz and year < 3000 else None


def _runs(stream: ByteStream, size: int, order: str, warn: Warn) -> Iterator[int | None]:
    """The stream stands in a data chunk that claims `size` bytes."""
    while True:
        if size and size in _PLACEHOLDERS and (stream.left is None or stream.left < size):
            yield None
            return
        yield size
        while not _data_ends_here(stream, size % 2, order):
            if stream.left is None or stream.left < _WRAP:
                if size or stream.size is not None:
                    warn(
                        f"the WAV header gives {size} bytes of data, but more follow: all are read"
                    )
                yield None
                return
            warn("the WAV header's length has wrapped at 4 GiB: all the samples are read")
            yield _WRAP
        while True:
            if size % 2 and not stream.peek(1).isalpha():
                stream.skip(1)
            name, size = _chunk_header(stream.read(8), order)
            if name == b"data":
                break
            if not name:
                return
            stream.skip(size)


def _data_ends_here(stream: ByteStream, padding: int, order: str) -> bool:
    ahead = stream.peek(8 + padding)
    if len(ahead) <= padding:
        return True
    for head in ahead[padding:], ahead[:8]:
        name, size = _chunk_header(head, order)
        if name in _KNOWN_CHUNKS or any(it.startswith(head) for it in _KNOWN_CHUNKS):
            return True
        if head[:4] in (b"ID3\3", b"ID3\4") or (head[:3] == b"TAG" and stream.left == 128):
            return True
        room = _MAX_PIPED_CHUNK if stream.left is None else stream.left - 8
        if re.fullmatch(rb"[A-Za-z_][\w ]{3}", name) and size <= min(room, _MAX_PIPED_CHUNK):
            return True
    return False


def wav_header(form: SampleFormat, rate_hz: float, data_bytes: int | None) -> bytes:
    """Always of one length, so that it can be rewritten; as RF64 from 4 GiB on."""
    stored_as_is = {"u": (8,), "i": (16, 24, 32), "f": (32, 64)}
    if form.big_endian or form.bits not in stored_as_is[form.kind]:
        raise SdrtoolError(
            f"WAV cannot hold {form.name}: its types are u8, i16 to i32, f32 and f64"
        )
    rate = round(rate_hz)
    if not 1 <= rate < _WRAP:
        raise SdrtoolError(f"WAV cannot hold a rate of {rate_hz:g} S/s")
    codec = _FLOAT if form.kind == "f" else _PCM
    byte_rate = min(rate * form.sample_bytes, _WRAP - 1)
    fmt = struct.pack("<HHIIHH", codec, form.parts, rate, byte_rate, form.sample_bytes, form.bits)
    fmt += b"\0\0" if codec == _FLOAT else b""
    size = data_bytes or 0
    riff_size = 4 + _LONG_HEADER_BYTES + 8 + len(fmt) + 8 + size + size % 2
    magic, long_header = b"RIFF", struct.pack("<4sI28x", b"JUNK", 28)
    if riff_size >= _UNKNOWN_LENGTH:
        sizes = riff_size, size, size // form.sample_bytes
        magic, long_header = b"RF64", struct.pack("<4sI3Q4x", b"ds64", 28, *sizes)
    if data_bytes is None or magic == b"RF64":
        riff_size = size = _UNKNOWN_LENGTH
    riff = struct.pack("<4sI4s", magic, riff_size, b"WAVE") + long_header
    return riff + struct.pack("<4sI", b"fmt ", len(fmt)) + fmt + struct.pack("<4sI", b"data", size)
