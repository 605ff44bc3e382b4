"""Peak resident memory on capture files at the manual's limits, and on long streamed ones."""

import json
import lzma
from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from scripts.bench.harness import Bench, Ceiling, Row

STREAMED_MB = 150
LONG_SAMPLES = 1 << 25  # As cf32 they are 268 MB.
MATLAB_VALUES = 1 << 24
CHUNK_BYTES = 1 << 26
META_BYTES = 1 << 26
META_OBJECTS = 1 << 21


def _ones(count: int) -> np.ndarray:
    return np.full(count, 0.5 + 0.25j, np.complex64)


def _hdf5(path: Path) -> None:
    with h5py.File(path, "w") as file:
        chunks = (CHUNK_BYTES // 8,)
        file.create_dataset("x", data=_ones(LONG_SAMPLES), chunks=chunks, compression="gzip")


def _xz(path: Path) -> None:
    """It has the dictionary of `xz -9`, but is packed quickly."""
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 0, "dict_size": 1 << 26}]
    path.write_bytes(lzma.compress(_ones(LONG_SAMPLES).tobytes(), filters=filters))


def _sigmf(path: Path, annotations: int, label: str) -> None:
    annotation = {"core:sample_start": 1, "core:label": label} if label else {"a": 1}
    document = {"global": {"core:datatype": "cf32_le"}, "annotations": [annotation] * annotations}
    path.write_text(json.dumps(document))
    _ones(9).tofile(path.with_suffix(".sigmf-data"))


def _matlab(path: Path, in_struct: bool) -> None:
    arrays = {"x": _ones(MATLAB_VALUES).astype(complex)}
    savemat(path, {"s": arrays} if in_struct else arrays, do_compression=True)


# Each has a file's name, the way to make it, and the figure in MB that the manual gives.
READ: dict[str, tuple[str, Callable[[Path], object], int]] = {
    "I and Q as rows of .npy": (
        "x.npy",
        lambda path: np.save(path, np.ones((2, LONG_SAMPLES), np.float32)),
        STREAMED_MB,
    ),
    "64 channels in .npz": (
        "x.npz",
        lambda path: np.savez_compressed(path, _ones(LONG_SAMPLES).reshape(64, -1)),
        STREAMED_MB,
    ),
    "xz -9": ("x.xz", _xz, STREAMED_MB),
    "text in one line": ("x.txt", lambda path: path.write_text("1," * (1 << 23)), STREAMED_MB),
    "HDF5 in the largest chunks": ("x.h5", _hdf5, 220),
    "the largest MATLAB array": ("x.mat", lambda path: _matlab(path, in_struct=False), 750),
    "the same in a struct": ("x.mat", lambda path: _matlab(path, in_struct=True), 750),
    "the longest SigMF metadata": (
        "x.sigmf-meta",
        lambda path: _sigmf(path, META_BYTES // 49, "abcd"),
        520,
    ),
    "the most SigMF objects": (
        "x.sigmf-meta",
        lambda path: _sigmf(path, META_OBJECTS - 3, ""),
        520,
    ),
}
# Each has the number of samples, and the figure.
WRITTEN = {
    "mat": (MATLAB_VALUES, 280),
    "npz": (LONG_SAMPLES, STREAMED_MB),
    "flac": (LONG_SAMPLES, STREAMED_MB),
    "csv.gz": (1 << 21, STREAMED_MB),
}


def rows(bench: Bench) -> Iterator[Row]:
    for what, (name, write, most_mb) in READ.items():
        path = Path(f"{bench.file()}.{name}")
        write(path)
        usage = bench.run(f"sdrtool convert -i {path}")
        path.unlink()
        yield Ceiling(f"reading {what}", usage.peaks_mb[0], most_mb, "MB")
    for ending, (samples, most_mb) in WRITTEN.items():
        path = Path(f"{bench.file()}.{ending}")
        usage = bench.run(f"sdrtool tone --freq 1k --rate 48k --samples {samples} -o {path}")
        path.unlink()
        yield Ceiling(f"writing .{ending}", usage.peaks_mb[0], most_mb, "MB")
