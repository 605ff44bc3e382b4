"""The kinds of capture file. A file that is of none of these kinds holds raw samples.

To add a kind, write a module with its reader and any writer, as sdriq.py is, and give it a row in
`CONTAINERS`. The rows decide what -i, -o, --format and --taps make of a file. They name their code
as "module:function", so that a run loads only what its own files need.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from sdrtool.errors import SdrtoolError
from sdrtool.io.formats import SampleFormat, format_of_path, parse_format

# Every `has_magic` decides from this much of a file's start. It is shorter than any frame, so
# waiting for it on a pipe delays none.
HEAD_BYTES = 256
_LIKELY_FLOAT_TOP_BYTES = range(0x3A, 0x48)  # They are those of float32 from 5e-4 to 1e5.
_MOST_FOREIGN_LETTERS = 0.1  # This share of a text may be in an encoding other than UTF-8.

Magic = Callable[[bytes], bool]


class Container(NamedTuple):
    """A kind of file."""

    name: str  # --format takes this name.
    title: str  # Messages call it this.
    endings: tuple[str, ...]  # They are in lower case.
    has_magic: Magic
    reader: str | None = None  # It takes an `Opening`, and returns a `Capture` or an inner file.
    writer: str | None = None  # It is a `SampleFile`.
    # It stores samples as a raw file does, so a sample format in --format says how to read them.
    # Of any other kind, such a format has the very bytes read.
    wraps_raw: bool = False


def load(reference: str) -> Any:
    """The function or class that a row names."""
    module, _, name = reference.partition(":")
    return getattr(import_module(f"sdrtool.io.{module}"), name)


def _starts(*prefixes: bytes) -> Magic:
    return lambda head: head.startswith(prefixes)


def _has_no_magic(head: bytes) -> bool:
    return False


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


_AUDIO_MAGICS = (
    *(b"fLaC\0", b"fLaC\x80", b"OggS\0", b"caff\0\1", b"riff.\x91\xcf\x11", b"ID3\2\0", b"ID3\3\0"),
    *(b"ID3\4\0", b".snd\0", b"dns.\x18", b"NIST_1A", b"Creative Voice", b" paf\0", b"fap \0"),
    *(b"PVF1\n", b"2BIT\0", b"ALawSoundFile", b"Extended Instrument"),
)


def _is_audio(head: bytes) -> bool:
    is_iff = head[:4] == b"FORM" and head[8:12] in (b"AIFF", b"AIFC", b"8SVX", b"16SV")
    is_mp3 = head[:1] == b"\xff" and any(tag in head[:48] for tag in (b"Xing\0", b"Info\0"))
    is_ircam = head[:4] in (b"d\xa3\1\0", b"d\xa3\2\0", b"d\xa3\3\0") and not any(head[128:])
    return is_iff or is_mp3 or is_ircam or head.startswith(_AUDIO_MAGICS)


def _is_matlab(head: bytes) -> bool:
    if head.startswith(b"MATLAB "):
        return head[126:128] in (b"IM", b"MI") or len(head) < 128
    # Version 4 has five small integers, the last of which is the length of the name that follows.
    if head[1:4] != bytes(3) or head[13:16] != bytes(3) or head[17:20] != bytes(3):
        return False
    return re.fullmatch(rb"[A-Za-z]\w*\0", head[20:][: head[16]]) is not None


def _is_sdriq(head: bytes) -> bool:
    """SDRangel's header has no mark, but a sample size of 16 or 24 bits, and a CRC-32."""
    if head[20:24] not in (b"\x10\0\0\0", b"\x18\0\0\0"):
        return False
    from zlib import crc32

    return head[28:32] == crc32(head[:28]).to_bytes(4, "little")


def _is_gnuradio(head: bytes) -> bool:
    """The header is a serialised dictionary, whose first item is one of a few."""
    keys = b"strt", b"bytes", b"cplx", b"type", b"size", b"rx_time", b"rx_rate", b"version"
    return head[:4] in (b"\t\7\2\0", b"\7\7\2\0") and head[5:].startswith(keys)


def _is_tar(head: bytes) -> bool:
    """Its mark lies past the head, but the mode and the checksum are in octal digits."""
    fields = head[100:108], head[148:156]
    return all(len(it) == 8 and it[-1] in b" \0" and it.strip(b" \0").isdigit() for it in fields)


def _is_bzip2(head: bytes) -> bool:
    return head[:3] == b"BZh" and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90")


def _is_gzip(head: bytes) -> bool:
    """Three bytes would be met by chance in raw samples, so the flags must be legal too."""
    return head[:3] == b"\x1f\x8b\x08" and head[3:4] < b" " and head[8:9] in b"\0\2\4"


def _is_text(head: bytes) -> bool:
    is_utf_16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # An incremental decoder allows the head to end inside a character.
    decoder = codecs.getincrementaldecoder("utf-16" if is_utf_16 else "utf-8-sig")("replace")
    text = decoder.decode(head)
    foreign = len(text) - len(text.encode("ascii", "ignore")) if is_utf_16 else text.count("\ufffd")
    if not text or foreign > _MOST_FOREIGN_LETTERS * len(text):
        return False
    # A steady level such as 0.7 is printable too ("333?"), but every fourth byte is an exponent.
    top_bytes = [byte & 0x7F for byte in head[3::4]]
    like_floats = len(top_bytes) >= 2 and all(it in _LIKELY_FLOAT_TOP_BYTES for it in top_bytes)
    return "".join(text.split()).isprintable() and not like_floats


# Text has no magic number, so it stands outside the table, and is tried after all of that.
TEXT = Container(
    "text",
    "text",
    (".csv", ".tsv", ".txt"),
    _is_text,
    "text_samples:read_text",
    "text_output:TextFile",
)
SIGMF = Container(
    "sigmf",
    "SigMF",
    (".sigmf-data", ".sigmf-meta"),
    _has_no_magic,
    "sigmf_files:read_sigmf",
    "sigmf:SigmfFile",
    wraps_raw=True,
)
SIGMF_COLLECTION = SIGMF._replace(
    name="sigmf-collection", title="SigMF collection", endings=(".sigmf-collection",), writer=None
)
GNURADIO = Container(
    "gnuradio", "GNU Radio metadata", (), _is_gnuradio, "gnuradio:read_gnuradio", wraps_raw=True
)
_AUDIO_ENDINGS = ".flac .ogg .oga .opus .mp3 .aif .aiff .aifc .w64 .au .snd .caf .voc .sph .htk"
_is_zip = _starts(b"PK\3\4", b"PK\5\6\0\0")

# fmt: off
CONTAINERS: tuple[Container, ...] = (
    Container("wav", "WAV", (".wav",), is_wav,
              "audio:read_any_wav", "wav:WavFile", wraps_raw=True),
    Container("npy", "numpy", (".npy",), _starts(b"\x93NUMPY"),
              "npy:read_npy", "npy:NpyFile", wraps_raw=True),
    SIGMF,
    SIGMF_COLLECTION,
    GNURADIO,
    Container("sdriq", "SDRangel", (".sdriq",), _is_sdriq,
              "sdriq:read_sdriq", "sdriq:SdriqFile", wraps_raw=True),
    Container("blue", "BLUE", (".blue",), _starts(b"BLUEEEEI", b"BLUEIEEE"),
              "blue:read_blue", wraps_raw=True),
    Container("mat", "MATLAB", (".mat",), _is_matlab, "matlab:read_mat", "matlab:MatFile"),
    Container("hdf5", "HDF5", (".h5", ".hdf5"), _starts(b"\x89HDF\r\n\x1a\n"), "hdf5:read_hdf5"),
    Container("audio", "audio", tuple(_AUDIO_ENDINGS.split()), _is_audio,
              "audio:read_audio", "audio:AudioFile"),
    Container("gzip", "gzip", (".gz", ".tgz"), _is_gzip,
              "compressed:read_gzip", "compressed:GzipFile", wraps_raw=True),
    Container("xz", "xz", (".xz", ".txz"), _starts(b"\xfd7zXZ\0"),
              "compressed:read_xz", "compressed:XzFile", wraps_raw=True),
    Container("bzip2", "bzip2", (".bz2", ".tbz2"), _is_bzip2,
              "compressed:read_bzip2", "compressed:Bzip2File", wraps_raw=True),
    Container("zip", "zip", (".zip",), _is_zip, "archive:read_zip", wraps_raw=True),
    Container("npz", "numpy", (".npz",), _is_zip,
              "archive:read_zip", "archive:NpzFile", wraps_raw=True),
    Container("tar", "tar", (".tar",), _is_tar, "archive:read_tar", wraps_raw=True),
    Container("sigmf-archive", "SigMF archive", (".sigmf",), _is_tar,
              "archive:read_tar", wraps_raw=True),
    # These are known only so that they are refused by name, and never taken for samples.
    Container("zstd", "Zstandard", (".zst",), _starts(b"\x28\xb5\x2f\xfd")),
    Container("lz4", "LZ4", (".lz4",), _starts(b"\x04\x22\x4d\x18")),
    Container("lzma", "LZMA", (".lzma",),
              lambda head: head[:3] == b"]\0\0" and head[5:14] == b"\xff" * 8 + b"\0"),
    Container("sox", "SoX", (".sox",), _starts(b".SoX")),
    Container("7z", "7-Zip", (".7z",), _starts(b"7z\xbc\xaf\x27\x1c")),
    Container("rar", "RAR", (".rar",), _starts(b"Rar!\x1a\7")),
    Container("mp4", "MPEG-4", (".m4a", ".mp4", ".aac"), lambda head: head[4:8] == b"ftyp"),
    Container("octave", "Octave binary", (), _starts(b"Octave-1-")),
    Container("pickle", "Python pickle", (".pkl", ".pickle"),
              lambda head: head[:3] in (b"\x80\4\x95", b"\x80\5\x95") and head[7:11] == bytes(4)),
    Container("parquet", "Parquet", (".parquet",), _starts(b"PAR1\x15")),
    Container("tdms", "TDMS", (".tdms",), _starts(b"TDSm")),
    Container("wv", "Rohde & Schwarz waveform", (".wv",), _starts(b"{TYPE:")),
    Container("pcap", "pcap", (".pcap", ".pcapng"),
              _starts(b"\xd4\xc3\xb2\xa1\2\0", b"\x4d\x3c\xb2\xa1\2\0", b"\n\r\r\n")),
    Container("picture", "picture", (".png", ".jpg", ".jpeg", ".svg", ".pdf"),
              _starts(b"\x89PNG\r\n", b"\xff\xd8\xff\xe0\0\x10JFIF", b"%PDF-")),
    Container("spreadsheet", "spreadsheet", (".xls", ".xlsx", ".ods"),
              _starts(b"\xd0\xcf\x11\xe0\xa1\xb1")),
    Container("json", "JSON", (".json", ".jsonl"), _has_no_magic),
)
# fmt: on


def container_called(name: str) -> Container | None:
    """The kind that goes by this name, or by this ending."""
    for container in *CONTAINERS, TEXT:
        if container.reader and (name == container.name or f".{name}" in container.endings):
            return container
    return None


def container_of_path(path: str) -> Container | None:
    """The binary kind that the ending of a file's name stands for."""
    name = path.lower()
    return next((container for container in CONTAINERS if name.endswith(container.endings)), None)


def kind_of_path(path: str) -> Container | None:
    """The kind that the ending of a file's name stands for, be it text."""
    return TEXT if path.lower().endswith(TEXT.endings) else container_of_path(path)


def container_of_content(head: bytes) -> Container | None:
    """The binary kind whose files begin with these bytes."""
    return next((container for container in CONTAINERS if container.has_magic(head)), None)


def refuse_binary_name(path: str) -> None:
    """Refuse to write a report, which is text, under a name such as x.mat, x.gz or x.f32."""
    container = container_of_path(path)
    if container and container.name != "json":
        raise SdrtoolError(f"{path}: the output is text, and no {container.title} file")
    if form := format_of_path(path):
        raise SdrtoolError(f"{path}: the output is text, and no {form.name} samples: name it .txt")


def parse_sample_format(written: object) -> SampleFormat:
    """Parse an option's sample format, with advice for a user who names a kind of file."""
    name = str(written).lower().strip(" .")
    container = container_called(name)
    if container and container.writer:
        ending = f".{name}" if f".{name}" in container.endings else container.endings[0]
        raise SdrtoolError(f"{name} is a kind of file, chosen by its name: give -o FILE{ending}")
    return parse_format(written)
