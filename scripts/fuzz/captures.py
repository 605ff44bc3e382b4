"""Damaged captures are read by `info`, and written again as SigMF by `convert`."""

from __future__ import annotations

import errno
import io
import json
import os
import shutil
import struct
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from scripts.fuzz.damage import damage_bytes, damage_tree
from sdrtool import SdrtoolError, build_stage
from tests import capture_files, program

# WAV's codec (1 is PCM, and 3 is float), the channels, and the bits of each.
_WAV_FORMATS = ((1, 2, 8), (1, 1, 16), (1, 2, 16), (1, 2, 24), (3, 2, 32), (3, 1, 64))


def wav(rng: Random, folder: Path) -> None:
    header = _wav_header(*rng.choice(_WAV_FORMATS), rng.choice((480, 480, 2**33)))
    chunks = [struct.pack("<4sI", it, 48) + rng.randbytes(48) for it in (b"auxi", b"data", b"LIST")]
    data = header[:12] + chunks[0] * rng.randrange(2) + header[12:] + rng.randbytes(480)
    _read(folder / "x.wav", damage_bytes(rng, data + b"".join(chunks), head=150))


def npy(rng: Random, folder: Path) -> None:
    file = io.BytesIO()
    np.save(file, np.ones(rng.choice(((50,), (50, 2))), rng.choice(("c8", ">c16", "i2", "f2"))))
    _read(folder / "x.npy", damage_bytes(rng, file.getvalue(), head=80))


def sigmf(rng: Random, folder: Path) -> None:
    document = _metadata(rng)
    (folder / "x.sigmf-data").write_bytes(rng.randbytes(rng.choice((0, 801, 4000))))
    if rng.random() < 0.25:
        return _read(folder / "x.sigmf-meta", damage_bytes(rng, json.dumps(document).encode()))
    for _ in range(rng.choice((1, 2))):
        damage_tree(rng, document)
    _read(folder / "x.sigmf-meta", json.dumps(document).encode())


def archive(rng: Random, folder: Path) -> None:
    (inside := folder / "x").mkdir()
    (inside / "x.sigmf-meta").write_text(json.dumps(_metadata(rng)))
    (inside / "x.sigmf-data").write_bytes(rng.randbytes(900))
    packed = shutil.make_archive(str(inside), rng.choice(("tar", "gztar", "xztar", "zip")), inside)
    data = Path(packed).read_bytes()
    _read(folder / "x.sigmf", damage_bytes(rng, data, head=min(len(data), 6000)))


def of_kind(*names: str) -> Callable[[Random, Path], None]:
    """A target that makes one of these of `capture_files`, and damages one of its files."""

    def target(rng: Random, folder: Path) -> None:
        parts = np.array([rng.gauss(0, 1) for _ in range(2 * rng.choice((3, 100)))], np.float32)
        samples = capture_files.on_grid(parts.view(np.complex64))
        path = capture_files.write_file(folder, rng.choice(names), samples)
        damaged = rng.choice(sorted(folder.iterdir()))
        data = damaged.read_bytes()
        damaged.write_bytes(
            damage_bytes(rng, data, head=min(len(data), rng.choice((64, 300, 3000))))
        )
        _read(path, path.read_bytes(), may_expand=True)

    return target


def taps(rng: Random, folder: Path) -> None:
    text = rng.choice((b"0.25\n0.5\n-1e-3 # last\n", b"[1, 2+3j, 4e10];", b"1 - 2i\r\n(3+4j)\r\n"))
    (folder / "taps").write_bytes(damage_bytes(rng, text))
    output = build_stage("filter", taps=folder / "taps").process(np.ones(50, np.complex64))
    assert np.isfinite(output).all()


def _wav_header(codec: int, channels: int, bits: int, data_bytes: int) -> bytes:
    """RIFF, or RF64 for a length that does not fit in 32 bits."""
    sample_bytes = channels * bits // 8
    fields = codec, channels, 48000, 48000 * sample_bytes, sample_bytes, bits
    fmt = struct.pack("<4sIHHIIHH", b"fmt ", 16, *fields)
    riff_bytes = 72 + data_bytes
    if riff_bytes < 2**32:
        start = struct.pack("<4sI4s4sI28x", b"RIFF", riff_bytes, b"WAVE", b"JUNK", 28)
    else:
        sizes = riff_bytes, data_bytes, data_bytes // sample_bytes
        start = struct.pack("<4sI4s4sI3Q4x", b"RF64", 2**32 - 1, b"WAVE", b"ds64", 28, *sizes)
    return start + fmt + struct.pack("<4sI", b"data", min(data_bytes, 2**32 - 1))


def _metadata(rng: Random) -> dict[str, Any]:
    def core(**fields: object) -> dict[str, object]:
        return {f"core:{key}": value for key, value in fields.items()}

    top = core(datatype=rng.choice(("cf32_le", "ri16_be", "cu8")), sample_rate=1e6, offset=0)
    top |= core(num_channels=rng.choice((1, 2)), dataset="x.sigmf-data", sha512="0" * 128)
    top |= core(trailing_bytes=rng.choice((0, 4)), version="1.0.0", metadata_only=False)
    captures = [core(sample_start=n, header_bytes=n // 5, frequency=1e9) for n in (0, 20)]
    return {"global": top, "captures": captures, "annotations": [core(sample_start=1, label="a")]}


def _read(path: Path, data: bytes, may_expand: bool = False) -> None:
    path.write_bytes(data)
    stored_bytes = sum(it.stat().st_size for it in path.parent.rglob("*"))
    facts = json.loads(_output_of("info", input=path, json=True))
    assert may_expand or facts["samples"] <= stored_bytes
    assert 1 / facts["rate_hz"] < 1e9
    copy = path.with_name("copy.sigmf-meta")
    _output_of("convert", input=path, output=copy)
    json.dumps(json.loads(copy.read_text()), allow_nan=False)


def _output_of(command: str, **options: object) -> bytes:
    """The program gives these failures one line too, but they are findings and not refusals."""
    try:
        return program.run(command, **options).stdout
    except SdrtoolError as error:
        cause = str(error).partition(": ")[2]
        assert cause not in ("out of memory", *map(os.strerror, errno.errorcode)), cause
        raise
