"""`despread --search`: which members of a family are in a capture, and where."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.resampler import Resampler
from sdrtool.errors import SdrtoolError
from sdrtool.spread.cancellation import SuccessiveCancellation, UserPath
from sdrtool.spread.config import SpreadConfig
from sdrtool.stage import Stage
from sdrtool.units import format_number

_LEAST_ESN0 = 1e-3
_MOST_GROUPS = 4  # It bounds the time. All of GPS at the widest offset takes three.


class FoundUser(NamedTuple):
    """A row of the output. The names are its columns, and its keys in JSON."""

    user: int
    cfo_hz: float
    code_phase_samples: float
    cn0_dbhz: float


class UserSearch(Stage):
    """Searches one dwell after another, and reports on the first that holds a signal.

    The input, at `input_rate_hz`, is first brought to the configuration's own `rate_hz`.
    """

    output_dtype = np.uint8
    output_is_text = True

    def __init__(
        self,
        config: SpreadConfig,
        max_cfo_cycles: float,
        rate_hz: float,
        input_rate_hz: float,
        dwell_symbols: int,
        false_alarm: float,
        as_json: bool,
    ) -> None:
        self._config = config
        self._max_cfo_cycles = max_cfo_cycles
        self._rate_hz = rate_hz
        self._false_alarm = false_alarm
        self._as_json = as_json
        self._ratio = rate_hz / input_rate_hz
        self._resampler = Resampler(self._ratio) if self._ratio != 1 else None
        self._cancellation = self._cancellation_for(dwell_symbols)
        self._buffer = SampleBuffer()
        self._found: list[FoundUser] = []
        self._last_dwells_users: set[int] = set()

    def feed(self, block: Array) -> Iterator[Array]:
        for samples in self._resampler.feed(block) if self._resampler else [block]:
            self._search_dwells(samples)
        yield from ()

    def drain(self) -> Iterator[Array]:
        if self._resampler and not self.finished:
            self._search_dwells(self._resampler.flush())
        if self._buffer.start == 0 and not self.finished:
            self._search_short_input()
        self.data_missing = not self._found
        if self._as_json:
            text = json.dumps({"users": [it._asdict() for it in self._found]}) + "\n"
        else:
            text = _table(self._found)
        yield np.frombuffer(text.encode(), np.uint8)

    def summary(self) -> str:
        family = self._config.family
        line = f"found {len(self._found)} of {family.size} in {family}"
        offset = format_number(self._max_cfo_cycles * self._rate_hz, "Hz")
        return line if self._found else f"{line}, within {offset}: check --rate and --max-cfo"

    def _cancellation_for(self, dwell_symbols: int) -> SuccessiveCancellation:
        config = self._config
        return SuccessiveCancellation(
            config,
            self._max_cfo_cycles,
            dwell_symbols,
            self._false_alarm,
            config.family.size,
            _MOST_GROUPS,
        )

    def _search_dwells(self, samples: Samples) -> None:
        buffer = self._buffer
        buffer.append(samples)
        size = self._cancellation.search.dwell_samples
        while buffer.samples.size >= size and not self.finished:
            found = self._find_users(self._cancellation, buffer.samples[:size])
            # After the first dwell a user must show twice. A long search meets false alarms, and a
            # signal that begins within one dwell is better measured in the next.
            users = {it.user for it in found}
            if users and (buffer.start == 0 or users & self._last_dwells_users):
                self._found = found
                self.finished = True
            self._last_dwells_users = users
            buffer.discard_before(buffer.start + size)

    def _search_short_input(self) -> None:
        """An input of less than a dwell is searched as a shorter one."""
        period = self._config.period
        samples = self._buffer.samples
        if not samples.size:
            return
        symbols = (samples.size + self._config.sps) // period
        if not symbols:
            wanted = math.ceil(period / self._ratio)
            raise SdrtoolError(f"the input is shorter than one code period, {wanted} samples")
        whole = np.pad(samples, (0, period))[: symbols * period]
        self._found = self._find_users(self._cancellation_for(symbols), whole)

    def _find_users(
        self, cancellation: SuccessiveCancellation, samples: Samples
    ) -> list[FoundUser]:
        """Each user is measured on the first of its paths, which is the strongest."""
        paths, residual = cancellation.separate(samples)
        firsts = {path.user: path for path in reversed(paths)}
        return [self._measure(cancellation, firsts[user], residual) for user in sorted(firsts)]

    def _measure(
        self, cancellation: SuccessiveCancellation, found: UserPath, residual: Samples
    ) -> FoundUser:
        """The noise is what the search finds at the user's offset, once all are subtracted."""
        config = self._config
        search = cancellation.search
        path = found.path
        offset = np.abs(search.offsets_cycles - path.cfo_cycles).argmin()
        left = cancellation.energies(residual, found.user)[0, 0, offset]
        noise = float(left.mean()) / search.dwell_symbols + 1e-36
        received = float(np.average(power(found.symbols), weights=found.shares**2))
        esn0 = max(received / noise - 1, _LEAST_ESN0)
        # A code period begins half a chip before the peak of its first chip.
        begins = self._buffer.start + path.position + (config.pulse_chips - 1) * config.sps / 2
        return FoundUser(
            user=found.user,
            cfo_hz=round(path.cfo_cycles * self._rate_hz, 1),
            code_phase_samples=round(begins % config.period / self._ratio, 2),
            cn0_dbhz=round(10 * math.log10(esn0 * self._rate_hz / config.period), 1),
        )


def _table(found: list[FoundUser]) -> str:
    if not found:
        return ""
    rows = [FoundUser._fields, *found]
    return "".join("{!s:>4}  {!s:>9}  {!s:>18}  {!s:>9}\n".format(*row) for row in rows)
