"""What the continuous receiver says of its work: reports, traces and the summary."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdrtool.arrays import Array, records
from sdrtool.burst.stages import describe_offset
from sdrtool.errors import counted
from sdrtool.spread.continuous.acquisition import Grid
from sdrtool.spread.continuous.config import ContinuousConfig
from sdrtool.spread.continuous.tracking import Hop
from sdrtool.spread.search import CodeSearch
from sdrtool.stage import Report


@dataclass
class Tally:
    """Sums over some symbols that were received in lock."""

    symbols: int = 0
    esn0_sum: float = 0
    cfo_sum_cycles: float = 0

    def add(self, hop: Hop) -> None:
        self.symbols += hop.symbols.size
        self.esn0_sum += hop.esn0 * hop.symbols.size
        self.cfo_sum_cycles += hop.cfo_cycles * hop.symbols.size

    @property
    def esn0_db(self) -> float:
        return 10 * math.log10(self.esn0_sum / self.symbols)

    @property
    def cfo_cycles(self) -> float:
        return self.cfo_sum_cycles / self.symbols


@dataclass
class Lock(Tally):
    """One unbroken run of tracked symbols."""

    first_symbol: int = 0
    first_position: float = 0
    last_position: float = 0
    drowned_by: tuple[int, ...] = ()  # These users put more into its symbols than ours does.

    def add(self, hop: Hop) -> None:
        super().add(hop)
        if hop.positions.size:
            self.last_position = float(hop.positions[-1])


class Account:
    """It is told positions at the receiver's own rate, and gives samples of the input."""

    def __init__(self, config: ContinuousConfig) -> None:
        self._config = config
        spread = config.spread
        self._scale = config.input_rate_hz / config.rate_hz
        # A code period begins half a chip before the peak of its first chip.
        self.lead_samples = (spread.pulse_chips - 1) * spread.sps / 2
        self._symbol_rate_db = 10 * math.log10(config.rate_hz / spread.period)
        self.total = Tally()
        self.locks = 0
        self.drowned_symbols = 0
        self.drowned_by: set[int] = set()

    def add(self, lock: Lock, hop: Hop) -> None:
        if lock.drowned_by:
            self.drowned_symbols += hop.symbols.size
            self.drowned_by.update(lock.drowned_by)
        else:
            self.locks += bool(hop.symbols.size and not lock.symbols)
            self.total.add(hop)
        lock.add(hop)

    def report(self, lock: Lock) -> Report:
        period = self._config.spread.period
        begins = lock.first_position + self.lead_samples
        mean_period = (lock.last_position - lock.first_position) / max(lock.symbols - 1, 1)
        return {
            "start": round(begins * self._scale, 2),
            "first_symbol": lock.first_symbol,
            "symbols": lock.symbols,
            "code_phase_samples": round(begins % period * self._scale, 2),
            "cfo_hz": round(lock.cfo_cycles * self._config.rate_hz, 1),
            "clock_ppm": round((mean_period / period - 1) * 1e6, 2) if mean_period else None,
            "esn0_db": round(lock.esn0_db, 1),
            "cn0_dbhz": round(lock.esn0_db + self._symbol_rate_db, 1),
            "drowned_by": list(lock.drowned_by),
        }

    def summary(self, symbols: int) -> str:
        total = self.total
        line = counted(symbols, "symbol")
        if total.symbols:
            line += f", {total.symbols / symbols:.0%} of them in lock"
            if self.locks > 1:
                line += f", acquired {self.locks} times"
            line += (
                f"; Es/N0 {total.esn0_db:.1f} dB, "
                f"C/N0 {total.esn0_db + self._symbol_rate_db:.1f} dB-Hz, "
                f"{describe_offset(total.cfo_cycles * self._config.rate_hz)}"
            )
        if self.drowned_symbols:
            users = ", ".join(map(str, sorted(self.drowned_by)))
            line += f"; user {users} drowns {self.drowned_symbols} of the symbols: try --cancel"
        return line

    def cells(self, search: CodeSearch, grid: Grid, cells: Array) -> Array:
        """The trace of these cells of a search."""
        spread = self._config.spread
        offsets, code_phases = np.divmod(cells, search.code_phases)
        begins = grid.start + search.lead_samples + (code_phases - 1) * spread.sps / 2
        rows = records(
            sample=np.int64(round(grid.start * self._scale)),
            code_phase_samples=(begins % spread.period * self._scale).astype(np.float32),
            cfo_hz=(search.offsets_cycles[offsets] * self._config.rate_hz).astype(np.float32),
            contrast=grid.statistic.ravel()[cells],
            threshold=np.float32(grid.threshold),
        )
        return np.sort(rows, order=["cfo_hz", "code_phase_samples"])

    def tracking(self, lock: Lock, hop: Hop) -> Array:
        """The trace of a hop that has not yet been added to its lock."""
        nominal = (lock.symbols + np.arange(hop.symbols.size)) * self._config.spread.period
        timing = (hop.positions - lock.first_position - nominal) * self._scale
        return records(
            sample=np.rint((hop.positions + self.lead_samples) * self._scale).astype(np.int64),
            timing_samples=timing.astype(np.float32),
            phase_deg=np.degrees(hop.phases_rad).astype(np.float32),
            esn0_db=np.float32(10 * math.log10(hop.esn0)),
        )
