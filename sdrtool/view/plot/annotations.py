"""A recording's annotations, as boxes on its waterfall."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Rectangle

from sdrtool.view.plot.drawing import plain
from sdrtool.view.plot.inputs import Input

_MOST_BOXES = 2000
_MOST_LABELS = 40  # More would hide the picture.
_LABEL_LETTERS = 24


def draw_annotations(axes: Axes, source: Input, frequency_scale: float, time_scale: float) -> None:
    """The scales turn hertz and seconds into the units of the axes."""
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    per_sample = time_scale / source.rate_hz
    boxes = []
    for number, annotation in source.annotations.items():
        start = max(annotation.start * per_sample, bottom)
        stop = top if annotation.stop is None else min(annotation.stop * per_sample, top)
        low, high = left, right
        if annotation.band_hz:
            low_hz, high_hz = (source.centre_hz + it for it in annotation.band_hz)
            low, high = max(low_hz * frequency_scale, left), min(high_hz * frequency_scale, right)
        if start <= stop and low <= high:
            label = f"{number} {annotation.label[:_LABEL_LETTERS]}"
            boxes.append((Rectangle((low, start), high - low, stop - start), label))
    if len(boxes) > _MOST_BOXES:
        source.warn(f"of {len(boxes)} annotations, the first {_MOST_BOXES} are drawn")
    outlines = [box for box, _ in boxes[:_MOST_BOXES]]
    if not outlines:
        return
    collection = PatchCollection(outlines, facecolor="none", edgecolor="white", linewidth=0.8)
    axes.add_collection(collection, autolim=False)
    for box, label in boxes if len(boxes) <= _MOST_LABELS else ():
        backing = {"facecolor": "black", "alpha": 0.5, "pad": 1, "linewidth": 0}
        axes.text(
            *box.get_xy(),
            plain(label),
            color="white",
            fontsize="x-small",
            verticalalignment="bottom",
            bbox=backing,
            clip_on=True,
        )
