"""What `info` says of a recording's parts: its annotations, and whether it is one for `scan`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array
from sdrtool.io.capture import Labels
from sdrtool.stage import Report
from sdrtool.units import format_number

_MOST_LISTED = 1000
_MOST_ROWS = 20
_GROUP_BINS = 8
_LEAST_SAMPLES = 1 << 14  # With fewer, the noise itself has peaks.
_PEAK_DB = 3  # A peak stands so far over the floor,
_RANGE_DB = 30  # and lies no further than this under the highest.
_LEAST_GAP = 3  # Peaks are separate if more groups of bins than this lie between them.


def content_facts(labels: Labels, spectrum: Array, samples: int) -> Report:
    """`spectrum` is the mean one, with its bins rising from the lowest frequency."""
    has_peaks = samples >= _LEAST_SAMPLES and spectrum.any()
    return {
        "annotation_list": _annotation_facts(labels, samples) if labels.annotations else [],
        "spectral_peaks": _count_peaks(spectrum) if has_peaks else None,
    }


def content_rows(facts: Report, scan_command: str) -> Iterator[tuple[str, str]]:
    if (facts["spectral_peaks"] or 0) > 1:
        peaks = f"the spectrum has {facts['spectral_peaks']} separate peaks"
        yield "signals", f"{peaks}: `{scan_command}` lists what they are"
    listed = facts["annotation_list"][:_MOST_ROWS]
    for index, annotation in enumerate(listed):
        yield "" if index else "annotations", _annotation_text(annotation, facts["frequency_hz"])
    if listed and facts["annotations"] > len(listed):
        yield "", f"and {facts['annotations'] - len(listed)} more"


def _count_peaks(spectrum: Array) -> int:
    from sdrtool.diagnose.scan.floor import across_bumps  # A short input needs neither.
    from sdrtool.diagnose.scan.profiles import runs

    groups = spectrum.reshape(-1, _GROUP_BINS).mean(axis=1)
    levels_db = 10 * np.log10(np.maximum(groups / groups.max(), 10 ** (-_RANGE_DB / 10)))
    starts, _ = runs(levels_db > across_bumps(levels_db, is_real=False) + _PEAK_DB, _LEAST_GAP)
    return starts.size


def _annotation_facts(labels: Labels, samples: int) -> list[Report]:
    from sdrtool.io.annotations import annotations_of  # Few recordings need it.

    first = annotations_of(replace(labels, annotations=labels.annotations[:_MOST_LISTED]))
    return [
        {
            "number": number,
            "start": it.start,
            "samples": max((samples if it.stop is None else it.stop) - it.start, 0),
            "band_offset_hz": it.band_hz and list(it.band_hz),
            "label": it.label,
            "comment": it.comment,
        }
        for number, it in first.items()
    ]


def _annotation_text(annotation: Report, frequency_hz: float | None) -> str:
    text = f"{annotation['number']}: at sample {annotation['start']}, for {annotation['samples']}"
    if band_hz := annotation["band_offset_hz"]:
        width = format_number(band_hz[1] - band_hz[0], "Hz", 3)
        centre_hz = (frequency_hz or 0) + sum(band_hz) / 2
        centre = format_number(centre_hz, "Hz", 8 if frequency_hz else 5)
        text += f", {width} wide around {centre}"
    return "; ".join(filter(None, [text, annotation["label"], annotation["comment"]]))
