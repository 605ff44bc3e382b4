"""Adding annotations to a recording's SigMF metadata, and leaving the rest of it as it is."""

from __future__ import annotations

import json
import os
import shlex
from collections.abc import Collection, Sequence

import numpy as np

from sdrtool.errors import SdrtoolError
from sdrtool.io.annotations import COMMENT_KEY, LABEL_KEY, Annotation
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import START_KEY, Capture, Labels
from sdrtool.io.overwriting import refuse_protected
from sdrtool.io.relabel import COUNT_KEY, EDGE_KEYS, Timeline, as_number
from sdrtool.io.sigmf import JsonObject, document_text, load_metadata, metadata_text, pair_paths
from sdrtool.io.sink import Sink

_GENERATOR_KEY = "core:generator"
_OWN_KEYS = {START_KEY, COUNT_KEY, *EDGE_KEYS, LABEL_KEY, COMMENT_KEY, _GENERATOR_KEY}


class Annotator:
    """It is made before the work, so that a file that can have no annotations is refused at once.

    A raw file gets metadata beside it, which names it as its core:dataset.
    """

    def __init__(
        self,
        path: str,
        capture: Capture,
        labels: Labels,
        generator: str,
        own_labels: Collection[str],
    ) -> None:
        self._timeline = Timeline(labels)
        self._generator = generator
        self._own_labels = own_labels
        self._new_document: JsonObject | None = None
        if capture.container == "sigmf" and not capture.inner_path:
            self.path = pair_paths(path)[1]
        elif capture.container == "raw" and not capture.inner_path and os.path.isfile(path):
            self.path = pair_paths(os.path.splitext(path)[0])[1]
            self._new_document = json.loads(metadata_text(capture.form, labels))
            self._new_document["global"]["core:dataset"] = os.path.basename(path)
            del self._new_document["global"]["core:recorder"]
            self._require_own(path)
        else:
            self.path = ""
        if not (self._new_document or os.path.isfile(self.path)):
            source = f"-i {shlex.quote(path)} " if path else ""
            raise SdrtoolError(
                "--annotate needs a SigMF pair or a raw file, given with -i: "
                f"`sdrtool convert {source}-o copy.sigmf-data` makes one"
            )
        refuse_protected(self.path)
        if not os.access(os.path.dirname(os.path.realpath(self.path)), os.W_OK):
            raise SdrtoolError(f"--annotate: the folder of {self.path} is read-only")

    def write(self, annotations: Sequence[Annotation]) -> None:
        """Put these in the place of those that the same generator wrote before."""
        is_new = self._new_document and not os.path.exists(self.path)
        document = self._new_document if self._new_document and is_new else self._load()
        kept = [it for it in document["annotations"] if not self._is_own(it)]
        items = [*kept, *map(self._item, annotations)]
        # SigMF asks for this order.
        document["annotations"] = sorted(items, key=lambda it: as_number(it.get(START_KEY)) or 0)
        text = document_text(document)
        with Sink(self.path) as sink:
            sink.write(np.frombuffer(text, np.uint8))

    def _load(self) -> JsonObject:
        with open(self.path, "rb") as file:
            return load_metadata(ByteStream.of_descriptor(file.fileno(), self.path))

    def _require_own(self, path: str) -> None:
        """Refuse to write the metadata of a raw file if that name is another recording's."""
        data_path = pair_paths(self.path)[0]
        if os.path.exists(self.path):
            is_own = self._load()["global"].get("core:dataset") == os.path.basename(path)
        else:
            is_own = data_path == path or not os.path.exists(data_path)
        if not is_own:
            raise SdrtoolError(f"--annotate: {self.path} is for another recording: rename {path}")

    def _is_own(self, item: JsonObject) -> bool:
        """One that somebody has given a label or a field of their own is theirs."""
        is_generated = item.get(_GENERATOR_KEY) == self._generator and item.keys() <= _OWN_KEYS
        return is_generated and item.get(LABEL_KEY) in self._own_labels

    def _item(self, annotation: Annotation) -> JsonObject:
        assert annotation.stop is not None
        assert annotation.band_hz is not None
        centre_hz = self._timeline.centre_hz_at(annotation.start) or 0
        edges_hz = (round(centre_hz + it, 3) for it in annotation.band_hz)
        return {
            START_KEY: annotation.start + int(self._timeline.offset),
            COUNT_KEY: annotation.stop - annotation.start,
            **dict(zip(EDGE_KEYS, edges_hz, strict=True)),
            LABEL_KEY: annotation.label,
            COMMENT_KEY: annotation.comment,
            _GENERATOR_KEY: self._generator,
        }
