"""`sync` on single-carrier bursts: samples in, frames out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sdrtool.arrays import NEVER, Array, Samples, runs_of
from sdrtool.burst.receiver import Receiver
from sdrtool.carrier.clock import MAX_CLOCK_ERROR, recover_clock
from sdrtool.carrier.config import CarrierConfig, data_symbols
from sdrtool.carrier.equalise import Equalised
from sdrtool.carrier.finder import BurstFinder
from sdrtool.carrier.loops import EqualiserConfig
from sdrtool.errors import counted
from sdrtool.frames.batch import RECEPTION, FrameBatch
from sdrtool.frames.bit_formats import BARE_SYMBOLS
from sdrtool.frames.consumer import describe_unknown
from sdrtool.frames.header import Flag, HeaderFields, fields_of, leading_run, leading_true
from sdrtool.frames.header_code import COPY_SYMBOLS, header_symbols
from sdrtool.kernels.burst import DFE_BLOCK, Known
from sdrtool.units import format_number


class BurstReceiver(Receiver):
    """Detects each preamble, reads the header, recovers the clock, equalises and locks.

    A frame comes out once the input reaches 11 symbols past its burst. With `bare`, only
    its payload symbols do.
    """

    def __init__(
        self, config: CarrierConfig, equaliser: EqualiserConfig, rate_hz: float, bare: bool = False
    ) -> None:
        super().__init__(bare)
        self._config, self._eq, self._rate_hz = config, equaliser, rate_hz
        self._finder = BurstFinder(config)
        self._wait_for = 0  # the first frame needs the input up to here

    def feed(self, block: Array) -> Iterator[Array]:
        self._finder.take(block)
        yield from self._complete_frames(None)

    def intake(self) -> Array | None:
        return self._finder.room()

    def drain(self) -> Iterator[Array]:
        yield from self._complete_frames(self._finder.finish())
        self.warn_of_unknown(self._finder.unknown_headers)

    @property
    def frames_found(self) -> int:
        return self._finder.headers

    def summary(self) -> str:
        return super().summary() + ("" if self.frames_found else ", no lock")

    def why_nothing(self) -> str:
        finder, config = self._finder, self._config
        if finder.unknown_headers:
            return f"the input holds {describe_unknown(finder.unknown_headers)}"
        if finder.preambles:
            heard = counted(finder.preambles, "preamble")
            return f"{heard} but no header: the signal is too weak, or --pilot-period differs"
        reach = format_number(config.max_offset * self._rate_hz / config.sps, "Hz")
        return (
            f"no {config.preamble_name} preamble at {config.sps} samples a symbol within {reach}; "
            "check --sps, --preamble and --max-cfo, or use --continuous for another's signal"
        )

    def _complete_frames(self, input_end: int | None) -> Iterator[Array]:
        finder = self._finder
        while finder.found.size:
            batches = self._next_frames(input_end)
            if not batches:
                return
            self._wait_for = 0
            for batch in batches:
                finder.found = finder.found[len(batch) :]
                yield self.emit(batch)

    def _next_frames(self, input_end: int | None) -> list[FrameBatch]:
        """The longest run of whole frames at the front; else the first, if it is cut off."""
        finder, found = self._finder, self._finder.found
        fields = fields_of(found["header"])
        length = self._config.burst_symbols(data_symbols(fields))
        has_to_come = finder.buffer.end - found["burst"]["origin"][0] < length * finder.sps
        if has_to_come and found.size == 1 and input_end is None:  # as after most reads
            return []
        run = found[: leading_run(found["header"])]
        # A burst is taken as whole unless it misses more than a fast clock would explain.
        least_ends = finder.equaliser.ends(run["burst"], length * (1 - MAX_CLOCK_ERROR))
        later = found[1 : run.size + 1]
        later_ends = finder.header_ends(later["burst"], later["header"]["fields"][:, 3])
        whole = np.append(later_ends, NEVER)[: run.size] > np.minimum(least_ends, finder.buffer.end)
        if input_end is None:
            arrived = finder.equaliser.ends(run["burst"], length) <= finder.buffer.end
            arrived[0] &= self._wait_for <= finder.buffer.end
        else:
            whole &= least_ends <= input_end + finder.equaliser.reach
            arrived = whole
        if not whole[0]:
            return [self._cut_off(run[:1], fields)]
        run = run[: leading_true(whole & arrived)]
        if not run.size:
            return []

        bursts = recover_clock(
            self._config, run["burst"], length, run["noise"], finder.detector.tones
        )
        if input_end is None:  # a slow clock makes a burst longer than its header said
            ends = finder.equaliser.ends(bursts, length)
            self._wait_for, bursts = int(ends[0]), bursts[: leading_true(ends <= finder.buffer.end)]
        return self._demodulate(bursts, run["header"][: bursts.size], fields) if bursts.size else []

    def _demodulate(self, bursts: Array, headers: Array, fields: HeaderFields) -> list[FrameBatch]:
        config, equaliser = self._config, self._finder.equaliser
        pilots = config.layout(data_symbols(fields))
        payload = partial(
            config.extract, first=fields.copies * COPY_SYMBOLS, end=data_symbols(fields)
        )
        training = config.assemble(header_symbols(headers.copy(), fields.copies * COPY_SYMBOLS))
        bits = 0 if fields.bit_format is BARE_SYMBOLS else fields.scheme.bits_per_symbol
        known = Known(training, pilots, bits)
        heard = equaliser.as_told(
            bursts, known, fields.scheme, self._eq, "equalised" in self.traces
        )
        symbols = payload(heard.symbols)
        if self.traces:
            self._trace(bursts, heard, payload)

        reception = self._measure(bursts, heard)
        fields = fields.flagged(Flag.TRAILER)
        batches = []
        for rows in runs_of(heard.varies):
            reliability = heard.reliability[rows, :1].copy()
            if heard.varies[rows.start] and symbols.size:
                reliability = payload(heard.reliability[rows].repeat(DFE_BLOCK, 1))
            ids, seqs = headers["id"][rows], headers["seq"][rows]
            batches.append(
                FrameBatch(fields, ids, seqs, symbols[rows], reliability, reception[rows])
            )
        return batches

    def _measure(self, bursts: Array, heard: Equalised) -> Array:
        reception = self._place(bursts)
        reception["cfo_hz"] += heard.frequency * self._rate_hz / self._config.sps
        reception["esn0_db"] = 10 * np.log10(heard.reliability.mean(axis=1, dtype=np.float64))
        reception["snr_db"] = reception["esn0_db"] - 10 * math.log10(self._config.sps)
        reception["evm_db"] = 10 * np.log10((1 / heard.reliability).mean(axis=1, dtype=np.float64))
        return reception

    def _place(self, bursts: Array) -> Array:
        reception = np.zeros(bursts.size, RECEPTION)
        reception["start"], reception["rate_hz"] = self._finder.starts(bursts), self._rate_hz
        working_rate_hz = self._rate_hz * self._finder.sps / self._config.sps
        reception["cfo_hz"] = bursts["frequency"] * working_rate_hz
        return reception

    def _cut_off(self, frames: Array, fields: HeaderFields) -> FrameBatch:
        reception = self._place(frames["burst"])
        return FrameBatch.cut_off(fields.flagged(Flag.TRAILER), frames["header"], reception)

    def _trace(self, bursts: Array, heard: Equalised, payload: Callable[[Array], Array]) -> None:
        length = heard.symbols.shape[1]

        def write(name: str, rows: Samples | None) -> None:
            if name in self.traces and rows is not None:
                self.traces[name](payload(rows).ravel())

        if "matched" in self.traces:
            self.traces["matched"](self._finder.equaliser.sample(bursts, 0, length, 4).ravel())
        if "timed" in self.traces:
            write("timed", self._finder.equaliser.sample(bursts, 0, length))
        write("equalised", heard.unlocked)
        write("locked", heard.symbols)
