"""IQ imbalance: a mixer adds an image, y = x + e conj(x), which is measured blindly and removed.

Noise and most signals are proper: the mean of x^2 is 0. Then mean(y^2) / mean(|y|^2) is about 2 e
(Anttila, Valkama and Renfors). Preambles and BPSK are not proper, so they are left out.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.protection.log import Log
from sdrtool.burst.protection.traffic import Traffic, mark
from sdrtool.burst.waveform import Footprint
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.findings import Finding
from sdrtool.kernels.evidence import block_images
from sdrtool.kernels.excision import subtract_image

IQ_IMBALANCE = Finding(
    ("iq_gain_db", "iq_phase_deg"),
    "an IQ imbalance of {:.2f} dB and {:.1f} degrees",
    tells_latest=True,
)

# Each of these is a log-likelihood ratio, which chance exceeds with a probability of e^-ratio.
_WORTH_ASKING = 2
_SUSPECTED = 4
_PROVEN = 12
_DISAGREEING = 9
_LEAST_BLOCKS = 12
_SILENCE = 1e-5  # A block with less than this share of the loudest one's power may be its ringing.
_MOST_IMAGE = 0.25  # More is no mixer's fault, but a real signal.
_MOST_BLOCK_IMAGE = 0.4  # A block with more is nearly real, as a flat payload or ringing is.
_LEAST_IMAGE = 1e-3  # Less, at -60 dB, is harmless.
# At so large a carrier offset, what is improper in the signal itself turns and averages out.
_TURNING_CYCLES = 5e-4
_LEAST_NOISE_ALONE_SAMPLES = 16384  # With less, what is no burst may only be one's preamble.
# Pilots and padding are alike in every burst, so no more payloads than this count as independent:
# the first without a carrier offset, and the second with one, where they add up only by chance.
_MOST_INDEPENDENT_PAYLOADS = (4, 12)
_ALIKE = 0.5  # Two payloads whose first samples correlate so well are taken to be the same.
_MEMORY_BLOCKS = 4096  # The estimate is a mean over about so many.
_LEAST_WAIT_SAMPLES = 2048
_MOST_WAIT_SAMPLES = 1 << 20


class _Estimates(NamedTuple):
    """The sums of some blocks' estimates of the image e."""

    blocks: float = 0
    total: complex = 0
    energy: float = 0

    def including(self, images: Array) -> _Estimates:
        """Older blocks fade, since a radio's imbalance changes with its tuning and gain."""
        kept = min(_MEMORY_BLOCKS / (self.blocks + 1), 1)
        return _Estimates(
            kept * self.blocks + images.size,
            kept * self.total + complex(images.sum()),
            kept * self.energy + float(np.vdot(images, images).real),
        )

    @property
    def mean(self) -> complex:
        return self.total / max(self.blocks, 1)

    @property
    def weight(self) -> float:
        """One over the variance of the mean."""
        if self.blocks < _LEAST_BLOCKS:
            return 0
        spread = max(self.energy / self.blocks - abs(self.mean) ** 2, _LEAST_IMAGE**2)
        return (self.blocks - 1) / spread

    @property
    def evidence(self) -> float:
        return _evidence(self.mean, self.weight, self.blocks)


def _evidence(image: complex, weight: float, blocks: float) -> float:
    """The log-likelihood ratio of an image, allowing for a variance that is itself measured."""
    return blocks * math.log1p(abs(image) ** 2 * weight / blocks) if weight else 0


class IqBalancer:
    def __init__(self, footprint: Footprint) -> None:
        self.position = 0
        self.dc = 0j
        self.image = 0j  # This is what it takes out.
        self.log: Log[complex] = Log()
        self.wait_samples: int | None = None  # It wants to measure again after so many.
        self._footprint = footprint
        self._block_samples = max(footprint.symbol_samples, 64)
        self._measured_until = 0
        self._payloads = _Estimates()
        self._noise = _Estimates()  # This is whatever lies between the bursts.
        self._is_turning = True  # Every payload so far had a large carrier offset.
        self._has_improper_bursts = False
        self._longest_payload_blocks = 1.0
        self._openings: list[Array] = []  # These are the first samples of payloads that differ.

    def advance(self, buffer: SampleBuffer, end: int) -> int:
        if self.image:
            subtract_image(buffer.view(self.position, end), self.image, self.dc)
        self.position = end
        return end

    def is_suspicious(self, y: Samples) -> bool:
        """Whether it is worth asking where the bursts lie in these samples."""
        if self.wait_samples:
            return True
        _, sums = block_images(y, self._block_samples, _SILENCE)
        return _Estimates(*sums).evidence > _WORTH_ASKING

    def measure(self, y: Samples, first: int, traffic: Traffic) -> None:
        """Add the evidence of samples from position `first` on, and act if it is enough."""
        start = max(first, self._measured_until)
        size = self._block_samples
        unmeasured = y[start - first : max(traffic.known_until - first, 0)]
        # With an estimate for each block, noise counts as much as a burst.
        images, _ = block_images(unmeasured, size, _SILENCE)
        self._measured_until = start + images.size * size
        if self.log.entries:
            images += [self.log.latest(start + index * size) or 0 for index in range(images.size)]
        is_burst, is_unfit = np.zeros((2, images.size), bool)
        for burst in traffic.bursts(start):
            is_turning = abs(burst.cfo_cycles) > _TURNING_CYCLES
            is_proper = burst.is_scrambled and burst.bits_per_symbol >= self._footprint.proper_bits
            self._is_turning &= is_turning
            self._has_improper_bursts |= not (is_proper or is_turning)
            payload_blocks = (burst.end - burst.payload_start) / size
            self._longest_payload_blocks = max(self._longest_payload_blocks, payload_blocks)
            if burst.payload_start >= start:
                self._note_payload(y[burst.payload_start - first :][: 2 * size])
            mark(is_burst, start, size, burst.start, burst.end)
            unfit_end = burst.payload_start if is_proper or is_turning else burst.end
            mark(is_unfit, start, size, burst.start, unfit_end)
        is_unfit |= ~(np.abs(images) < _MOST_BLOCK_IMAGE)
        self._payloads = self._payloads.including(images[is_burst & ~is_unfit])
        self._noise = self._noise.including(images[~is_burst & ~is_unfit])
        self._decide()

    def found(self, end: int) -> tuple[float, float]:
        """Q's gain over I's in dB, and its error from a right angle in degrees."""
        if not (image := self.log.latest(end - 1)):
            return math.nan, math.nan
        gain, phase_rad = cmath.polar((1 - image) / (1 + image))
        return 20 * math.log10(gain), math.degrees(phase_rad)

    def _note_payload(self, opening: Samples) -> None:
        is_whole = opening.size == 2 * self._block_samples
        if is_whole and len(self._openings) < max(_MOST_INDEPENDENT_PAYLOADS):
            centred = opening.astype(np.complex128) - opening.mean()
            centred /= np.linalg.norm(centred) or 1
            if all(abs(np.vdot(centred, it)) < _ALIKE for it in self._openings):
                self._openings.append(centred)

    def _decide(self) -> None:
        image, evidence = self._estimate()
        if not _LEAST_IMAGE < abs(image) < _MOST_IMAGE:
            evidence = 0
        if evidence < (_SUSPECTED if self.image else _PROVEN):
            image = 0j
        if image != self.image:
            self.image = image
            self.log.extend([self.position], [image])
        if evidence < _SUSPECTED:
            self.wait_samples = None
        elif self.wait_samples:
            self.wait_samples = min(self.wait_samples * 3 // 2, _MOST_WAIT_SAMPLES)
        else:
            self.wait_samples = _LEAST_WAIT_SAMPLES

    def _estimate(self) -> tuple[complex, float]:
        """The image, and the log-likelihood ratio that there is one."""
        payloads = self._payloads
        noise = self._noise
        if not payloads.weight:
            is_long = noise.blocks * self._block_samples >= _LEAST_NOISE_ALONE_SAMPLES
            return noise.mean, noise.evidence if is_long and not self._has_improper_bursts else 0
        # A payload that is sent again proves nothing more, and one alone may be anything.
        independent = min(len(self._openings), _MOST_INDEPENDENT_PAYLOADS[self._is_turning])
        if independent < 2:
            return noise.mean, noise.evidence
        sure_blocks = min(independent * self._longest_payload_blocks, payloads.blocks)
        sure_weight = payloads.weight * sure_blocks / payloads.blocks
        weight = sure_weight + noise.weight
        if (
            abs(payloads.mean - noise.mean) ** 2 * sure_weight * noise.weight
            > _DISAGREEING * weight
        ):
            # A transmitter's image would turn with the carrier. If the payloads' does not, it is
            # our mixer's, and the noise comes from the converter behind it.
            if self._is_turning:
                return payloads.mean, _evidence(payloads.mean, sure_weight, payloads.blocks)
            return noise.mean, noise.evidence
        image = (payloads.mean * sure_weight + noise.mean * noise.weight) / weight
        evidence = _evidence(image, weight, payloads.blocks + noise.blocks)
        if self._is_turning:
            image = payloads.mean * payloads.weight + noise.mean * noise.weight
            image /= payloads.weight + noise.weight
        return image, evidence
