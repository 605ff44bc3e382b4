"""Writing a file for each antenna, and the SigMF collection that lists them."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from hashlib import sha512

import numpy as np

from sdrtool.arrays import Array
from sdrtool.io.capture import Label
from sdrtool.io.sample_file import SampleFile
from sdrtool.io.sigmf import SIGMF_VERSION, pair_paths


class SplitFile(SampleFile):
    """Deals each block out to files that are open already."""

    def __init__(self, files: Sequence[SampleFile]) -> None:
        self._files = files
        self.sink = files[0].sink
        self._sample_bytes = files[0].encoder.form.sample_bytes

    def write(self, block: Array) -> None:
        # A block is of complex64, or else of samples that are stored already.
        width = 1 if block.dtype == np.complex64 else self._sample_bytes // block.itemsize
        instants = block.reshape(-1, len(self._files), width)
        for antenna, file in enumerate(self._files):
            file.write(instants[:, antenna].flatten())

    def labels_held(self) -> frozenset[Label]:
        return self._files[0].labels_held()


def collection_text(data_paths: Sequence[str]) -> Array:
    """The content of a .sigmf-collection file, for recordings that are complete."""
    streams = []
    for path in data_paths:
        with open(pair_paths(path)[1], "rb") as metadata:
            name = os.path.basename(path).removesuffix(".sigmf-data")
            streams.append({"name": name, "hash": sha512(metadata.read()).hexdigest()})
    document = {"collection": {"core:version": SIGMF_VERSION, "core:streams": streams}}
    return np.frombuffer(json.dumps(document, indent=2).encode() + b"\n", np.uint8)
