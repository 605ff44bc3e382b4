"""Broadcast FM at 240 kS/s to 48 kHz mono, against GNU Radio's wfm_rcv."""

from functools import cache
from pathlib import Path

import numpy as np

from scripts.bench.harness import Bench, Pipeline, peers
from scripts.bench.harness.checks import Check

_SECONDS, _AUDIO_RATE = 200, 48_000


def ours(bench: Bench) -> Pipeline:
    return Pipeline("sdrtool fm-demod --rate 240k", _signal(bench), _holds_tone(np.complex64))


def gnuradio(bench: Bench) -> Pipeline:
    return Pipeline(peers.gnuradio("wbfm-rx"), _signal(bench), _holds_tone(np.float32))


@cache
def _signal(bench: Bench) -> Path:
    second = np.exp(75j * np.sin(2 * np.pi * np.arange(240_000) / 240))  # 1 kHz, 75 kHz swing
    return bench.file(np.tile(second.astype(np.complex64), _SECONDS))


def _holds_tone(dtype: type[np.generic]) -> Check:
    def check(output: Path) -> bool:
        audio = np.fromfile(output, dtype).real
        powers = np.abs(np.fft.rfft(audio[-2 * _AUDIO_RATE : -_AUDIO_RATE])) ** 2
        is_whole = abs(audio.size - _SECONDS * _AUDIO_RATE) < 1000
        return bool(is_whole and powers[1000] > 0.999 * powers.sum())

    return check
