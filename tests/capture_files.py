"""Every kind of capture file, made by its own library or from its specification.

The fuzzer uses this module too, which is why it has type annotations.
"""

import bz2
import gzip
import json
import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy.io import savemat, wavfile

Samples = NDArray[np.complex64]
Writer = Callable[[Path, Samples], object]

RATE_HZ = 48_000
FREQUENCY_HZ = 145_800_000
UNIX_TIME_S = 1_700_000_000
TIME = "2023-11-14T22:13:20.000000Z"


def on_grid(samples: Samples) -> Samples:
    """The samples at a peak of 0.9, in steps of 1/2048, which every writer below holds exactly."""
    parts = samples.view(np.float32)
    steps = np.rint(parts * (0.9 * 2048 / abs(parts).max())).astype(np.int32)
    return (steps / 2048).astype(np.float32).view(np.complex64)


def pairs(samples: Samples, dtype: str = "<f4", scale: int = 1) -> NDArray[Any]:
    """A row of I and Q for each sample."""
    return (samples.view(np.float32).reshape(-1, 2) * scale).astype(dtype)


def shorts(samples: Samples) -> NDArray[Any]:
    return pairs(samples, "<i2", 2**15)


def sdriq(samples: Samples, bits: int = 16) -> bytes:
    fields = struct.pack("<IQQII", RATE_HZ, FREQUENCY_HZ, 1000 * UNIX_TIME_S, bits, 0)
    data = shorts(samples) if bits == 16 else pairs(samples, "<i4", 2**23)
    return fields + struct.pack("<I", zlib.crc32(fields)) + data.tobytes()


def blue(samples: Samples, order: str = "<") -> bytes:
    """Type 1000, with the frequency as a keyword after the data."""
    data = pairs(samples, f"{order}f4").tobytes()
    blocks = 1 + -(-len(data) // 512)
    keyword = struct.pack(f"{order}ihBcd8s", 24, 16, 7, b"D", FREQUENCY_HZ, b"RF_FREQ")
    fields = blocks, len(keyword), 512, len(data), 1000, b"CF", UNIX_TIME_S + 631_152_000
    header = b"BLUE" + 2 * (b"EEEI" if order == "<" else b"IEEE")
    header += struct.pack(f"{order}12xiiddi2s2xd", *fields)
    header = header.ljust(256, b"\0") + struct.pack(f"{order}ddi", 0, 1 / RATE_HZ, 1)
    return (header.ljust(512, b"\0") + data).ljust(512 * blocks, b"\0") + keyword


def gnuradio_segments(samples: Samples) -> list[tuple[bytes, bytes]]:
    """The header and the data of two segments, as the File Meta Sink writes them."""

    def dictionary(**items: bytes) -> bytes:
        keys = [b"\t\7\2" + struct.pack(">H", len(key)) + key.encode() for key in items]
        return (
            b"".join(key + value for key, value in zip(keys, items.values(), strict=True)) + b"\6"
        )

    tags = dictionary(rx_freq=struct.pack(">Bd", 4, FREQUENCY_HZ))
    segments = []
    start = 0
    for part in np.array_split(samples, 2):
        header = dictionary(
            strt=struct.pack(">BQ", 11, 149 + len(tags)),
            bytes=struct.pack(">BQ", 11, part.nbytes),
            cplx=b"\0",
            type=struct.pack(">Bi", 3, 5),
            size=struct.pack(">Bi", 3, 8),
            rx_time=struct.pack(">BIBQBd", 12, 2, 11, UNIX_TIME_S, 4, start / RATE_HZ),
            rx_rate=struct.pack(">Bd", 4, RATE_HZ),
            version=struct.pack(">Bi", 3, 0),
        )
        segments.append((header + tags, part.tobytes()))
        start += part.size
    return segments


def _gnuradio_inline(path: Path, samples: Samples) -> None:
    path.write_bytes(b"".join(header + data for header, data in gnuradio_segments(samples)))


def _gnuradio_detached(path: Path, samples: Samples) -> None:
    path.write_bytes(samples.tobytes())
    Path(f"{path}.hdr").write_bytes(b"".join(header for header, _ in gnuradio_segments(samples)))


def matlab_73(path: Path, samples: Samples) -> None:
    """HDF5 behind MATLAB's header. It stores an array transposed, and complex as a record."""
    with h5py.File(path, "w", userblock_size=512) as file:
        records = pairs(samples, "<f8").view([("real", "<f8"), ("imag", "<f8")])
        file.create_dataset("x", data=records.T, compression="gzip")
        file["fs"] = [[float(RATE_HZ)]]
        file["fc"] = [[float(FREQUENCY_HZ)]]
        file["note"] = np.arange(65, 70, dtype=np.uint16)[:, None]
        for name in file:
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "note" else "double")
    with open(path, "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _hdf5(path: Path, samples: Samples) -> None:
    with h5py.File(path, "w") as file:
        file.create_dataset("run/iq", data=samples).attrs["sample_rate"] = RATE_HZ


def sigmf_pair(path: Path, samples: Samples) -> list[Path]:
    document = {
        "global": {"core:datatype": "ci16_le", "core:sample_rate": RATE_HZ},
        "captures": [{"core:frequency": FREQUENCY_HZ, "core:datetime": TIME}],
    }
    paths = [path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")]
    paths[0].write_text(json.dumps(document))
    paths[1].write_bytes(shorts(samples).tobytes())
    return paths


def _sigmf_collection(path: Path, samples: Samples) -> None:
    sigmf_pair(path.with_name("first"), samples)
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": "first"}]}}))


def _archive(path: Path, members: list[Path]) -> None:
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
            for member in members:
                zipped.write(member, f"folder/{member.name}")
    else:
        with tarfile.open(path, "w:gz") if path.suffix == ".gz" else tarfile.open(path, "w") as tar:
            for member in members:
                tar.add(member, f"folder/{member.name}")
    for member in members:
        member.unlink()


def _archive_of(name: str) -> Writer:
    def write(path: Path, samples: Samples) -> None:
        readme = path.with_name("README.txt")
        readme.write_text("Recorded on the roof.")
        _archive(path, [readme, write_file(path.parent, name, samples)])

    return write


def _packed(name: str, compress: Callable[[bytes], bytes]) -> Writer:
    def write(path: Path, samples: Samples) -> None:
        inner = write_file(path.parent, name, samples)
        path.write_bytes(compress(inner.read_bytes()))
        inner.unlink()

    return write


def _audio(path: Path, samples: Samples) -> None:
    soundfile.write(path, shorts(samples), RATE_HZ, "PCM_16")


def _matlab(path: Path, samples: Samples, **options: Any) -> None:
    savemat(path, {"x": samples, "fs": float(RATE_HZ), "fc": float(FREQUENCY_HZ)}, **options)


def _records(samples: Samples) -> NDArray[Any]:
    return shorts(samples).view([("re", "<i2"), ("im", "<i2")]).ravel()


WRITERS: dict[str, Writer] = {
    "x.ci16": lambda path, x: shorts(x).tofile(path),
    "x.sc16q11": lambda path, x: pairs(x, "<i2", 2048).tofile(path),
    "x.wav": lambda path, x: wavfile.write(path, RATE_HZ, shorts(x)),
    "x.npy": lambda path, x: np.save(path, x),
    "rows.npy": lambda path, x: np.save(path, np.array([x.real, x.imag])),
    "records.npy": lambda path, x: np.save(path, _records(x)),
    "x.npz": lambda path, x: np.savez(path, x=x, fs=RATE_HZ, fc=FREQUENCY_HZ),
    "parts.npz": lambda path, x: np.savez_compressed(path, I=x.real, Q=x.imag),
    "x.mat": _matlab,
    "v4.mat": lambda path, x: _matlab(path, x, format="4"),
    "v7.mat": lambda path, x: _matlab(path, x.astype(complex), do_compression=True),
    "struct.mat": lambda path, x: savemat(path, {"s": {"iq": x, "Fs": RATE_HZ, "by": "me"}}),
    "v73.mat": matlab_73,
    "x.h5": _hdf5,
    "x.csv": lambda path, x: np.savetxt(path, pairs(x), "%.9g", ",", header="I,Q", comments=""),
    "x.txt": lambda path, x: np.savetxt(path, x),
    "x.sdriq": lambda path, x: path.write_bytes(sdriq(x)),
    "24.sdriq": lambda path, x: path.write_bytes(sdriq(x, bits=24)),
    "blue.tmp": lambda path, x: path.write_bytes(blue(x)),
    "big_endian.prm": lambda path, x: path.write_bytes(blue(x, order=">")),
    "inline.dat": _gnuradio_inline,
    "detached.dat": _gnuradio_detached,
    "x.sigmf-meta": sigmf_pair,
    "x.sigmf-collection": _sigmf_collection,
    "x.sigmf": lambda path, x: _archive(path, sigmf_pair(path, x)),
    "x.ci16.gz": _packed("x.ci16", gzip.compress),
    "x.wav.xz": _packed("x.wav", lambda data: lzma.compress(data, preset=0)),
    "x.csv.bz2": _packed("x.csv", bz2.compress),
    "x.mat.gz": _packed("x.mat", gzip.compress),
    "x.tar": _archive_of("x.sdriq"),
    "x.tar.gz": _archive_of("x.ci16"),
    "x.zip": _archive_of("x.npy"),
    **dict.fromkeys(("x.flac", "x.aiff", "x.w64", "x.au", "x.caf"), _audio),
}
# Each of these starts as a kind of file that is not read, and has the name that a refusal gives.
FOREIGN = {
    "Zstandard": b"\x28\xb5\x2f\xfd",
    "7-Zip": b"7z\xbc\xaf\x27\x1c",
    "pcap": b"\xd4\xc3\xb2\xa1\2\0\4\0",
    "MPEG-4": b"\0\0\0\x18ftypM4A ",
}


def write_file(folder: Path, name: str, samples: Samples) -> Path:
    WRITERS[name](folder / name, samples)
    return folder / name
