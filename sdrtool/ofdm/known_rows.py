"""The rows of bursts that are known before the payload: the training symbols and the header."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.frames.header import fields_of
from sdrtool.ofdm.channel_state import ChannelState
from sdrtool.ofdm.waveform import OfdmWaveform


def burst_starts(waveform: OfdmWaveform, locks: Array) -> Array:
    """Where each burst's strongest path begins."""
    return locks["window"] + locks["delay"] - waveform.training_offset


def training_cells(waveform: OfdmWaveform, buffer: SampleBuffer, locks: Array) -> Samples:
    table = waveform.training_table
    rows = range(len(table))
    return waveform.layout.grid.transform(buffer.samples, buffer.start, locks, rows, table)


@dataclass(frozen=True)
class KnownRows:
    """Of bursts of one kind. They are transformed only when they are asked for."""

    waveform: OfdmWaveform
    buffer: SampleBuffer
    locks: Array
    headers: Array
    header_rows: int

    def __getitem__(self, which: Indices) -> KnownRows:
        locks, headers = self.locks.take(which), self.headers.take(which)
        return KnownRows(self.waveform, self.buffer, locks, headers, self.header_rows)

    def training(self) -> Samples:
        return training_cells(self.waveform, self.buffer, self.locks)

    def header(self) -> Samples:
        waveform, grid, buffer = self.waveform, self.waveform.layout.grid, self.buffer
        cells = waveform.header_cells(fields_of(self.headers), self.headers)
        cells = np.ascontiguousarray(cells[:, : self.header_rows * grid.data_columns.size])
        sent, first = grid.fill(cells, waveform.pilot_table), len(waveform.training_table)
        rows = range(first, first + self.header_rows)
        return grid.transform(buffer.samples, buffer.start, self.locks, rows, sent)

    def trained(
        self, training: Samples, header: Samples, most_noise: Array | float = np.inf
    ) -> ChannelState:
        """The channels after the training rows, unsmoothed. `most_noise` limits a mere guess."""
        channel = ChannelState.trained(self.waveform, self.locks, training)
        if training.shape[1] == header.shape[1] == 1:
            channel.guess_noise_from(header, most_noise)
        return channel

    def learnt(self, most_noise: Array | float = np.inf) -> ChannelState:
        """The channels after all the known rows."""
        header = self.header()
        channel = self.trained(self.training(), header, most_noise)
        channel.learn(header)
        return channel

    def all_rows(self) -> Samples:
        return np.concatenate([self.training(), self.header()], axis=1)
