"""Writing samples as text."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Bytes
from sdrtool.io.coding import decode
from sdrtool.io.formats import SampleFormat
from sdrtool.io.sample_file import SampleFile


def _separator(path: str) -> str:
    return {".csv": ",", ".tsv": "\t"}.get(path[-4:].lower(), " ")


def text_rows(stored: Bytes, form: SampleFormat, path: str) -> bytes:
    """A line for each sample: floats in enough digits to be read back exactly, or integers."""
    if form.bits == 24:
        parts = decode(stored, form).view(np.float32)[:: 3 - form.parts] * form.full_scale
    else:
        parts = stored.view(form.part_type)
    number = "%.9g" if form.kind == "f" else "%d"
    line = _separator(path).join([number] * form.parts) + "\n"
    return (line * (parts.size // form.parts) % tuple(parts.tolist())).encode()


class TextFile(SampleFile):
    """I and Q in two columns with no header, which numpy, MATLAB and gnuplot all load as it is."""

    def store(self, stored: Bytes) -> None:
        rows = text_rows(stored, self.encoder.form, self.destination.path)
        self.sink.write(np.frombuffer(rows, np.uint8))
