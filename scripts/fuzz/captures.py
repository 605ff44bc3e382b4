"""Damaged captures are read as `info` reads them, and written again as `convert` would."""

from __future__ import annotations

import io
import json
import shutil
import struct
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from scripts.fuzz.damage import damage_bytes, damage_tree
from sdrtool import build_stage
from sdrtool.io.formats import CF32, parse_format
from sdrtool.io.sigmf import metadata_text
from sdrtool.io.source import Source
from sdrtool.io.wav import wav_header
from sdrtool.measure.survey import Survey


def wav(rng: Random, folder: Path) -> None:
    form = parse_format(rng.choice(("cu8", "ri16", "ci16", "ci24", "cf32", "rf64")))
    header = wav_header(form, 48000, rng.choice((480, 480, 2**33)))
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


def taps(rng: Random, folder: Path) -> None:
    text = rng.choice((b"0.25\n0.5\n-1e-3 # last\n", b"[1, 2+3j, 4e10];", b"1 - 2i\r\n(3+4j)\r\n"))
    (folder / "taps").write_bytes(damage_bytes(rng, text))
    output = build_stage("filter", taps=folder / "taps").process(np.ones(50, np.complex64))
    assert np.isfinite(output).all()


def _metadata(rng: Random) -> dict[str, Any]:
    def core(**fields: object) -> dict[str, object]:
        return {f"core:{key}": value for key, value in fields.items()}

    top = core(datatype=rng.choice(("cf32_le", "ri16_be", "cu8")), sample_rate=1e6, offset=0)
    top |= core(num_channels=rng.choice((1, 2)), dataset="x.sigmf-data", sha512="0" * 128)
    top |= core(trailing_bytes=rng.choice((0, 4)), version="1.0.0", metadata_only=False)
    captures = [core(sample_start=n, header_bytes=n // 5, frequency=1e9) for n in (0, 20)]
    return {"global": top, "captures": captures, "annotations": [core(sample_start=1, label="a")]}


def _read(path: Path, data: bytes) -> None:
    path.write_bytes(data)
    source = Source(str(path), lambda _: None, verify=True)
    source.guess_format()
    survey = Survey(source.capture.form.top)
    for block in source.blocks(np.complex64):
        survey.add(block)
    survey.finish()
    survey.bursts()
    assert survey.samples <= sum(it.stat().st_size for it in path.parent.rglob("*"))
    assert 1 / (source.rate_hz or 1) < 1e9
    json.dumps(json.loads(metadata_text(CF32, source.capture.labels)), allow_nan=False)
