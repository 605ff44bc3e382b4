"""Reviews: weighing the evidence in the latest samples, and switching steps on where it is enough.

A review reads what the steps have left, so a fault that another one hid shows at the next.
"""

from __future__ import annotations

from collections.abc import Collection, Generator, Iterator

from sdrtool.arrays import Samples
from sdrtool.burst.protection.lines import Line, is_foreign, steady_lines
from sdrtool.burst.protection.neighbour import find_neighbour
from sdrtool.burst.protection.steps import Steps
from sdrtool.burst.protection.traffic import Traffic
from sdrtool.burst.protection.watch import glance_for
from sdrtool.burst.waveform import Footprint
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.kernels.evidence import GLANCE_SAMPLES, centre_and_limit
from sdrtool.kernels.excision import BLOCK_SAMPLES

# Tones are sought over these lengths: a short one finds a new tone, and a long one a weak tone.
_TONE_WINDOWS = (512, 2048, 8192)
_NEIGHBOUR_WINDOW = 2048
_LIMIT = 12  # For a review, samples are limited to so many times the power of the louder blocks.


class Reviewer:
    """Its generators yield where they need the finder to have searched all that is clean."""

    def __init__(
        self,
        buffer: SampleBuffer,
        steps: Steps,
        traffic: Traffic,
        footprint: Footprint,
        faults: Collection[str],
    ) -> None:
        self._buffer = buffer
        self._steps = steps
        self._traffic = traffic
        self._footprint = footprint
        self._seeks_tones = "tones" in faults
        self._seeks_neighbours = "adjacent" in faults
        self._seeks_image = "iq" in faults
        self.glance = glance_for(footprint, self._seeks_tones, self._seeks_neighbours)
        self._unchanged_from = 0  # Every step has treated the samples from here on alike.

    def review_opening(self) -> None:
        """No burst can have ended yet, so what is found here is taken out from the first sample."""
        count = self._buffer.end // BLOCK_SAMPLES * BLOCK_SAMPLES
        if count < 2 * BLOCK_SAMPLES:
            return
        y, dc = _prepared(self._buffer.view(0, count))
        self._steps.set_dc(dc)
        if y.size < GLANCE_SAMPLES or self.glance.is_suspicious(y):
            if self._seeks_tones:
                y = self._cancel(steady_lines(y, 0, self._footprint, 0), y, 0)
            self._review_neighbour(y)

    def is_suspicious(self) -> bool:
        """Whether the latest samples look suspicious."""
        end = self._steps.filter.position
        first = end - GLANCE_SAMPLES
        if first < self._unchanged_from:
            return False
        return self.glance.is_suspicious(self._buffer.view(first, end))

    def review_spectrum(self, is_suspicious: bool) -> Generator[None, None, bool]:
        """Seek tones, and then a neighbour in what they leave. Returns whether it found any."""
        end = self._steps.filter.position
        unchanged_from = self._unchanged_from
        count = min(end - unchanged_from, _TONE_WINDOWS[-1])
        if count < _TONE_WINDOWS[0]:
            return False
        y, dc = _prepared(self._buffer.view(end - count + count % BLOCK_SAMPLES, end))
        self._steps.set_dc(dc)
        sizes = [it for it in _TONE_WINDOWS if it <= y.size and self._seeks_tones]
        for size in sizes if is_suspicious else sizes[-1:]:
            known_power = self._steps.tones.strongest_power
            if steady := steady_lines(y[-size:], end - size, self._footprint, known_power):
                yield
                if lines := [it for it in steady if is_foreign(it, self._footprint, self._traffic)]:
                    y = self._cancel(lines, y[-size:], end - size)
                    break
        if is_suspicious and self._steps.filter.taps is None:
            self._review_neighbour(y)
        return self._unchanged_from != unchanged_from

    def review_filter(self) -> bool:
        """Measure a known neighbour again, in front of the filter. Returns whether that changed."""
        channel_filter = self._steps.filter
        if channel_filter.taps is None:
            return False
        count = channel_filter.position // BLOCK_SAMPLES * BLOCK_SAMPLES
        return self._review_neighbour(_prepared(channel_filter.past_input[-count:])[0])

    def review_image(self, first: int) -> Iterator[None]:
        """Measure IQ imbalance, in the samples from position `first` on."""
        end = self._steps.filter.position
        # Before the last change, a tone may have gone while its image was still there.
        first = min(max(first, self._unchanged_from), end)
        y = self._buffer.view(first, end)
        if self._seeks_image and self._steps.iq.is_suspicious(y):
            yield
            image = self._steps.iq.image
            self._steps.iq.measure(y, first, self._traffic)
            self._steps.tones.expect_images(self._steps.iq.image - image)

    def _cancel(self, lines: list[Line], y: Samples, first: int) -> Samples:
        """Cancel these tones from now on. Returns what they leave of `y`, which lacks DC."""
        tones = self._steps.tones
        for line in filter(tones.follow, lines):
            waveform = line.waveform(first, y.size)
            y = y - waveform + waveform.mean()
            self._steps.set_dc(tones.dc - complex(waveform.mean()))
            self._unchanged_from = tones.position
            tones.expect_images(self._steps.iq.image)
        return y

    def _review_neighbour(self, y: Samples) -> bool:
        """`y` is the filter's input. Returns whether the filter has changed."""
        if not self._seeks_neighbours:
            return False
        channel_filter = self._steps.filter
        was_filtering = channel_filter.taps is not None
        neighbour = find_neighbour(y[-_NEIGHBOUR_WINDOW:], self._footprint)
        has_changed = channel_filter.update(neighbour, self._buffer)
        if was_filtering != (channel_filter.taps is not None):
            self._steps.blanker.expect_ringing(None if was_filtering else channel_filter.position)
            self._unchanged_from = max(self._unchanged_from, channel_filter.position)
        return has_changed


def _prepared(y: Samples) -> tuple[Samples, complex]:
    """Whole blocks of samples without their DC, and limited so that no impulse hides the rest."""
    return centre_and_limit(y, _LIMIT)
