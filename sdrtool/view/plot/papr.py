"""`plot papr`: how often a sample's power, or an OFDM symbol's peak, is so far over the mean."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from sdrtool.arrays import Array, Indices, power
from sdrtool.burst.follower import BurstFollower
from sdrtool.errors import SdrtoolError
from sdrtool.view.plot.drawing import legend
from sdrtool.view.plot.inputs import Input, PlotConfig
from sdrtool.view.reduce import LOWEST_DB, decibels

if TYPE_CHECKING:
    from sdrtool.burst.follower import Extents
    from sdrtool.ofdm.receiver import Ofdm

_BINS_PER_DB = 50


def draw_papr(figure: Figure, inputs: list[Input], config: PlotConfig) -> None:
    """Each input's CCDF, beside that of the highest of n samples of Gaussian noise.

    That is 1 - (1 - exp(-x))^n, and an OFDM symbol is close to n = its FFT's size such samples.
    """
    axes = figure.subplots()
    least_share = 1.0
    largest_papr_db = 0.0
    for source in inputs:
        excess_db, shares = _peak_ccdf(_rows_of_powers(source, config), source.name)
        papr = f"PAPR {max(excess_db[-1], 0):.1f} dB"
        axes.plot(excess_db, shares, label=f"{source.label}, {papr}" if source.label else papr)
        least_share = min(least_share, shares[-1])
        largest_papr_db = max(largest_papr_db, excess_db[-1])
    n = config.ofdm.layout.fft_size if config.ofdm else config.symbol_samples or 1
    grid_db = np.linspace(0, max(largest_papr_db + 1, 6), 200)
    theory = -np.expm1(n * np.log1p(-np.exp(-(10 ** (grid_db / 10)))))
    label = "Gaussian noise" if n == 1 else f"theory, {n} Gaussian samples"
    axes.plot(grid_db, theory, "k--", lw=0.9, label=label)
    axes.set(xlim=(0, grid_db[-1]), ylim=(min(least_share / 2, 1e-2), 1), yscale="log")
    if n == 1:
        axes.set(xlabel="Power above the mean (dB)", ylabel="Share of samples that exceed it")
    else:
        axes.set(xlabel="PAPR of a symbol (dB)", ylabel="Share of symbols that exceed it")
        axes.set_ylim(top=1.3)  # The curves run along 1 at first.
    legend(axes, "lower left")


def _rows_of_powers(source: Input, config: PlotConfig) -> Iterator[Array]:
    """The samples' powers, with a row for each thing whose peak counts."""
    if config.ofdm:
        return _payload_symbols(source, config.ofdm)
    return _stretches(source, config.symbol_samples or 1)


def _stretches(source: Input, length: int) -> Iterator[Array]:
    held = np.empty(0)
    for block in source.blocks():
        powers = np.concatenate([held, power(block)])
        whole, held = np.split(powers, [powers.size - powers.size % length])
        yield whole.reshape(-1, length)
    if source.samples_read < length:
        raise SdrtoolError(f"{source.name} is shorter than --symbol-samples")


def _payload_symbols(source: Input, waveform: Ofdm) -> Iterator[Array]:
    """Preambles, headers and gaps are left out, since they are not random."""
    follower = BurstFollower(waveform)
    size = waveform.layout.fft_size
    starts = np.empty(0, np.int64)  # They count from the first of the powers that are held.
    held = np.empty(0)
    dropped = 0
    symbols = 0
    for block in chain(source.blocks(), [None]):
        extents, samples = follower.finish() if block is None else follower.follow(block)
        if extents:
            starts = np.concatenate([starts, _symbol_starts(extents, waveform) - dropped])
        held = np.concatenate([held, power(samples)])
        is_whole = starts + size <= held.size
        yield held[starts[is_whole & (starts >= 0), None] + np.arange(size)]
        symbols += int(is_whole.sum())
        spare = max(int(starts[~is_whole].min(initial=held.size)), 0)
        starts = starts[~is_whole] - spare
        held = held[spare:]
        dropped += spare
    if not symbols:
        raise SdrtoolError(
            f"{source.name} has no OFDM burst of this layout: give its --link, or --fft and --cp; "
            "or cut any signal into symbols with --symbol-samples"
        )


def _symbol_starts(extents: Extents, waveform: Ofdm) -> Indices:
    """From the middle of its prefix, a period holds all of a symbol, even if timing is off."""
    layout = waveform.layout
    counts = layout.symbols_for(extents.headers.payload_symbols)
    to_end = np.repeat(counts.cumsum(), counts) - np.arange(counts.sum())
    ends = np.repeat(extents.ends - layout.window, counts)
    return ends - to_end * layout.symbol_samples + layout.prefix // 2


def _peak_ccdf(blocks: Iterator[Array], name: str) -> tuple[Array, Array]:
    """Levels above the mean power, and the share of rows that reach each. Silence is left out.

    The mean is known only at the end, so the histogram covers every level that a sample can have:
    no finite one is as far above 0 dB as `LOWEST_DB` is below.
    """
    counts = np.zeros(-2 * LOWEST_DB * _BINS_PER_DB, np.int64)
    energy = 0.0
    samples = 0
    for powers in blocks:
        peaks = powers.max(axis=1)
        bins = ((decibels(peaks[peaks > 0]) - LOWEST_DB) * _BINS_PER_DB).astype(np.int64)
        counts += np.bincount(bins, minlength=counts.size)
        energy += powers.sum()
        samples += bins.size * powers.shape[1]
    if not energy:
        raise SdrtoolError(f"{name} is all zeros")
    levels_db = np.arange(counts.size) / _BINS_PER_DB + LOWEST_DB
    excess_db = levels_db - decibels(energy / samples)
    shares = counts[::-1].cumsum()[::-1] / counts.sum()
    is_shown = (excess_db > -1) & (shares > 0)
    return excess_db[is_shown], shares[is_shown]
