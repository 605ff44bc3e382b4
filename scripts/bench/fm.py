"""Broadcast FM at 240 kS/s to 48 kHz mono, against GNU Radio's wfm_rcv."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, Pipeline, Ratio, Row
from scripts.bench.harness.checks import Check

_SECONDS, _AUDIO_RATE = 200, 48_000


def rows(bench: Bench) -> Iterator[Row]:
    second = np.exp(75j * np.sin(2 * np.pi * np.arange(240_000) / 240))  # 1 kHz, 75 kHz swing
    signal = bench.file(np.tile(second.astype(np.complex64), _SECONDS))
    ours = Pipeline("sdrtool fm-demod --rate 240k", signal, _holds_tone(np.complex64))
    peer = Pipeline(bench.gnuradio("wbfm-rx"), signal, _holds_tone(np.float32))
    yield Ratio("`fm-demod`", "GNU Radio's `wfm_rcv`", 3, ours, peer)


def _holds_tone(dtype: type[np.generic]) -> Check:
    def check(output: Path) -> bool:
        audio = np.fromfile(output, dtype).real
        powers = np.abs(np.fft.rfft(audio[-2 * _AUDIO_RATE : -_AUDIO_RATE])) ** 2
        is_whole = abs(audio.size - _SECONDS * _AUDIO_RATE) < 1000
        return bool(is_whole and powers[1000] > 0.999 * powers.sum())

    return check
