"""Trying one of our receivers on a signal, with options as a user would write them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.receiver import BurstReceiver, Stream
from sdrtool.burst.waveform import AnyWaveform, Signal
from sdrtool.diagnose.identify.baseband import Baseband
from sdrtool.diagnose.identify.identity import Options
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.errors import SdrtoolError
from sdrtool.frames.batch import Frames
from sdrtool.frames.consumer import FrameReader
from sdrtool.frames.header import Flag
from sdrtool.options.links import Link, preset_names, read_link
from sdrtool.options.settings import Settings
from sdrtool.options.waveforms import waveform_options

NOMINAL_RATE_HZ = 1e6  # Receivers are tried at their default rate, whatever the true one is.
_ATTENUATION_DB = 45


def resampled(signal: Baseband, rate_hz: float) -> Samples:
    """All the bursts in a row, at that rate."""
    ratio = rate_hz / signal.rate_hz
    passband = min(0.6 * signal.width_cycles / min(ratio, 1), 0.43)
    interpolator = Interpolator(passband, _ATTENUATION_DB, bandwidth=min(ratio, 1))
    resampler = Resampler(ratio, keep_tail=True, interpolator=interpolator)
    return np.concatenate([resampler.process(np.concatenate(signal.bursts)), resampler.flush()])


def build_waveform(table: str, options: Options) -> AnyWaveform | None:
    """The waveform of a link's table with these options, or None if they make none."""
    link = Link("scan", None, table, {}, text="")
    try:
        return waveform_options(table).candidates(Settings(options, link))[0]
    except SdrtoolError:
        return None


@cache
def presets(table: str) -> list[Link]:
    return [link for link in map(read_link, preset_names()) if link.waveform == table]


def _held(waveform: AnyWaveform, samples: Samples) -> tuple[Stream, Signal]:
    stream = Stream(waveform, NOMINAL_RATE_HZ)
    stream.add(samples)
    return stream, stream.close()[0]


def has_preamble(waveform: AnyWaveform, samples: Samples) -> bool:
    stream, y = _held(waveform, samples)
    span = range(waveform.first_position, y.end - waveform.look_ahead + 1)
    return len(stream.waveform.detect(y, span)) > 0


def header_offset(waveform: AnyWaveform | None, samples: Samples) -> float | None:
    """The carrier offset of the bursts whose headers are read, in cycles a sample, or None."""
    if waveform is None:
        return None
    stream, y = _held(waveform, samples)
    found = stream.finder.find(y)
    return None if found is None else float(np.median(found.bursts.cfo_cycles))


def receive(waveform: AnyWaveform | None, samples: Samples) -> Iterator[Frames]:
    if waveform is not None:
        yield from read_all(BurstReceiver(waveform, NOMINAL_RATE_HZ), samples)


def read_all(reader: FrameReader, samples: Samples) -> Iterator[Frames]:
    yield from reader.read(samples)
    yield from reader.finish()


def payload_offset(batches: Iterable[Frames], may_be_cut: bool = False) -> float | None:
    """The same for frames that pass their CRC. Other people's headers are too easily imitated.

    With `may_be_cut`, a frame that outlasts the samples counts too.
    """
    for frames in batches:
        _, passed = frames.decode()
        if may_be_cut:
            passed = passed | frames.headers.has(Flag.CUT)
        if passed.any() and frames.reception is not None:
            return float(np.median((frames.reception.cfo_hz / frames.reception.rate_hz)[passed]))
    return None
