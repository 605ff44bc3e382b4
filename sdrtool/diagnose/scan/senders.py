"""Grouping transmissions by their sender, and measuring what each sender sent."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.diagnose.identify.classifier import identify
from sdrtool.diagnose.identify.excerpt import Excerpt
from sdrtool.diagnose.identify.identity import Identity
from sdrtool.diagnose.scan.profiles import CORE_SHARE, OCCUPIED_SHARE, band_holding, runs, smoothed
from sdrtool.diagnose.scan.spectrogram import synthesise, transform_size
from sdrtool.diagnose.scan.tracks import CUT_CELLS, Cut, Tally, Track
from sdrtool.frozen import frozen
from sdrtool.kernels.samples import rotate, to_phase

_MOST_CUTS = 12
_CENTRE_TOLERANCE = 0.25  # One sender's bursts differ in centre by up to this share of the width,
_WIDTH_TOLERANCE = 1.6  # and in width by up to this factor.
_OVERSAMPLING = 4
_MARGIN_CYCLES = 16  # An excerpt has so much time on each side, in units of 1 / width.
_COARSE_BINS = 40  # A signal in fewer bins is measured again, from its samples.
_FINE_POINTS = 256
_LONGEST_BARE_SAMPLES = 4096
_BARE_BINS = 8  # A wider pulse is so short that it is only a click.
_BARE_COHERENCE = 0.96
_FINEST_SHARE = 0.4
_GAP_WIDTH = 0.03  # A gap between two neighbours is at least this share of their joint width,
_GAP_DEPTH = 8  # and lies so far under both.


@frozen
class Signal:
    """All that is known of one sender."""

    spans: list[slice]  # These are the samples of its first bursts, in order.
    bursts: int
    stop: int  # Its last burst ends before this sample.
    centre_offset_hz: float
    bandwidth_hz: float
    snr_db: float | None  # It is unknown if the signal leaves no noise to be seen.
    identity: Identity


@frozen
class _Shape:
    """Where a spectrum lies, in bins."""

    centre: float
    core: float
    width: float

    @classmethod
    def of(cls, energies: Array) -> _Shape:
        used = np.flatnonzero(energies)
        part = energies[used[0] : used[-1] + 1]
        core_low, core_high = band_holding(part, CORE_SHARE)
        low, high = band_holding(part, OCCUPIED_SHARE)
        return cls(used[0] + (core_low + core_high - 1) / 2, core_high - core_low, high - low)


class Sender:
    """Transmissions of the same centre and width."""

    def __init__(self, bins: int, is_plateau: bool) -> None:
        self.is_plateau = is_plateau
        self.tally = Tally(bins)
        self.cuts: list[Cut] = []
        self._bins = bins
        self._shape = _Shape(0, 0, 0)

    @property
    def wants_cuts(self) -> bool:
        cells = sum(it.cells.size for it in self.cuts)
        return len(self.cuts) < _MOST_CUTS and cells < 0.75 * CUT_CELLS

    def add(self, track: Track) -> None:
        self.tally.add(track.tally)
        self._shape = _Shape.of(self.tally.energies)

    def signals(self, rate_hz: float) -> list[Signal]:
        """What it sent: one signal, unless it proves to be neighbours that keep time."""
        whole = self.signal(rate_hz)
        is_in_doubt = whole.identity.kind in ("ofdm", "psk", "unknown")
        gap = _widest_gap(self.tally.energies, self._shape)
        if whole.identity.receiver or not is_in_doubt or gap is None:
            return [whole]
        sides = self._within(slice(0, gap)), self._within(slice(gap, self._bins))
        parts = [signal for side in sides for signal in side.signals(rate_hz)]
        # Half of an OFDM signal is OFDM too, but no receiver reads it.
        kinds = [it.identity.kind for it in parts]
        is_read = any(it.identity.receiver for it in parts if it.identity.kind in ("ofdm", "psk"))
        are_apart = (is_read and "unknown" not in kinds) or set(kinds) == {"psk"}
        return parts if are_apart else [whole]

    def _within(self, band: slice) -> Sender:
        """The part of it that lies in these bins."""
        is_inside = np.zeros(self._bins, bool)
        is_inside[band] = True
        part = copy(self)
        part.tally = copy(self.tally)
        part.tally.energies = self.tally.energies * is_inside
        part._shape = _Shape.of(part.tally.energies)
        part.cuts = [
            replace(it, cells=it.cells * is_inside[it.first_bin :][: it.cells.shape[1]])
            for it in self.cuts
        ]
        return part

    def signal(self, rate_hz: float) -> Signal:
        """What it sent, taken as one signal."""
        tally = self.tally
        bin_hz = rate_hz / self._bins
        centre_hz = (self._shape.centre - self._bins // 2) * bin_hz
        bandwidth_hz = self._shape.width * bin_hz
        noise_density = tally.noise_energy / tally.samples / rate_hz
        size = min(transform_size(_OVERSAMPLING * self._shape.width), self._bins)
        size = max(size, *(transform_size(it.cells.shape[1]) for it in self.cuts))
        bursts = [self._samples(cut, size) for cut in self.cuts]
        excerpt = Excerpt(bursts, size * bin_hz, bandwidth_hz, noise_density)
        if self._shape.width < _COARSE_BINS:
            excerpt = Excerpt(bursts, excerpt.rate_hz, _fine_width_hz(excerpt), noise_density)

        identity = identify(excerpt)
        if (
            identity.kind == "unknown"
            and self._shape.core < _BARE_BINS
            and _is_bare_carrier(excerpt)
        ):
            identity = Identity("tone")
        if identity.kind == "ook" and identity.baud:
            bandwidth_hz = 2 * identity.baud  # Square pulses have 99 % only in ten times that.
        elif identity.kind != "tone":
            bandwidth_hz = excerpt.bandwidth_hz
        snr = tally.energies.sum() / tally.samples / (noise_density * bandwidth_hz)
        return Signal(
            spans=sorted(tally.spans, key=lambda it: it.start),
            bursts=tally.bursts,
            stop=tally.last.stop,
            centre_offset_hz=centre_hz + identity.centre_correction_hz,
            bandwidth_hz=bandwidth_hz,
            snr_db=None if self.is_plateau and snr < 2 else 10 * math.log10(snr),
            identity=identity,
        )

    def _samples(self, cut: Cut, size: int) -> Samples:
        """A cut's burst, at `size` / bins of the rate and with the sender's centre at 0 Hz."""
        samples = synthesise(cut.cells, cut.first_bin, size, self._bins)
        first = cut.first_frame * self._bins // 2
        margin = _MARGIN_CYCLES * size / self._shape.core
        start = (cut.span.start - first) * size / self._bins - margin
        stop = (cut.span.stop - first) * size / self._bins + margin
        samples = samples[max(round(start), 0) : round(stop)]
        offset = cut.first_bin + cut.cells.shape[1] // 2 - self._shape.centre
        return rotate(samples, 0, to_phase(offset / size))


def sender_of(track: Track, senders: list[Sender]) -> Sender | None:
    """The sender whose centre and width are most like the track's, if any is like them."""
    shape = _Shape.of(track.tally.energies)
    alike = [it for it in senders if it.is_plateau == track.is_plateau]
    best = min(alike, key=lambda it: _difference(shape, it._shape), default=None)
    return best if best and _difference(shape, best._shape) <= 1 else None


def _difference(first: _Shape, second: _Shape) -> float:
    """How unlike two shapes are, in units of what one sender's may be."""
    centres = abs(first.centre - second.centre) / max(first.width, second.width)
    # The data moves the core of OOK, and the level moves its width, so either may agree.
    cores = abs(math.log(first.core / second.core))
    widths = abs(math.log(first.width / second.width))
    return max(centres / _CENTRE_TOLERANCE, min(cores, widths) / math.log(_WIDTH_TOLERANCE))


def _widest_gap(energies: Array, shape: _Shape) -> int | None:
    """The bin in the middle of the widest gap of a spectrum's core, if it has one."""
    if shape.width < _COARSE_BINS:
        return None
    first = math.ceil(shape.centre - shape.core / 2)
    core = smoothed(energies, _GAP_WIDTH * shape.width)[first : first + int(shape.core)]
    if not core.size:
        return None
    rims = np.minimum(np.maximum.accumulate(core), np.maximum.accumulate(core[::-1])[::-1])
    is_gap = (_GAP_DEPTH * core < rims) & (_GAP_DEPTH * rims > core.max())
    starts, stops = runs(is_gap)
    if not starts.size:
        return None
    widest = (stops - starts).argmax()
    return first + int(starts[widest] + stops[widest]) // 2


def _is_bare_carrier(excerpt: Excerpt) -> bool:
    """Whether a burst is one pulse of a steady carrier, even if it is too short for `identify`."""
    burst = max(excerpt.bursts, key=len)
    if not 0 < burst.size < _LONGEST_BARE_SAMPLES:
        return False
    powers = power(burst)
    on = np.flatnonzero(powers >= powers.max() / 2)
    pulse = burst[on[0] : on[-1] + 1]
    # A carrier's samples add up in phase, so its peak is the energy times the length.
    peak = power(np.fft.fft(pulse, transform_size(8 * pulse.size))).max()
    is_coherent = peak > _BARE_COHERENCE * power(pulse).sum() * pulse.size
    return bool(is_coherent and power(pulse).sum() > powers.sum() / 2)


def _fine_width_hz(excerpt: Excerpt) -> float:
    """The bandwidth by the bursts' own periodograms, which the frames' window has not widened."""
    points = transform_size(max(_FINE_POINTS, *(it.size for it in excerpt.bursts)))
    count = sum(it.size for it in excerpt.bursts)
    spectrum = sum(power(np.fft.fft(it, points)) for it in excerpt.bursts)
    noise = excerpt.noise_density * excerpt.rate_hz * count
    excess = smoothed(np.fft.fftshift(spectrum), points / _FINE_POINTS) - noise
    is_inside = abs(np.arange(points) / points - 0.5) < 0.6 * excerpt.bandwidth_hz / excerpt.rate_hz
    low, high = band_holding(excess * is_inside * (excess > noise / 2), OCCUPIED_SHARE)
    # A line has no width of its own, and `identify` needs some room around it.
    return max((high - low) / points * excerpt.rate_hz, _FINEST_SHARE * excerpt.bandwidth_hz)
