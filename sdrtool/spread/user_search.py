"""`despread --search`: which members of a family are in a capture, and where."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator

import numpy as np

from sdrtool.arrays import Array, Samples, power
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.resampler import Resampler
from sdrtool.errors import SdrtoolError
from sdrtool.spread.config import SpreadConfig
from sdrtool.spread.pursuit import Pursuit, Signal
from sdrtool.stage import Stage
from sdrtool.units import format_number

_COLUMNS = "user", "cfo_hz", "code_phase_samples", "cn0_dbhz"


class UserSearch(Stage):
    """Searches one dwell after another, and reports on the first that holds a signal.

    The input, at `input_rate_hz`, is first brought to the configuration's own `rate_hz`.
    """

    output_dtype = np.uint8
    output_is_text = True

    def __init__(
        self,
        config: SpreadConfig,
        rate_hz: float,
        input_rate_hz: float,
        dwell_symbols: int,
        false_alarm: float,
        as_json: bool = False,
    ) -> None:
        self._config, self._false_alarm, self._as_json = config, false_alarm, as_json
        self._rate_hz, self._ratio = rate_hz, rate_hz / input_rate_hz
        self._resampler = Resampler(self._ratio) if self._ratio != 1 else None
        self._pursuit = Pursuit(config, dwell_symbols, false_alarm)
        self._buffer = SampleBuffer()
        self._found: list[dict[str, float]] = []
        self._users_before: set[float] = set()

    def feed(self, block: Array) -> Iterator[Array]:
        for samples in self._resampler.feed(block) if self._resampler else [block]:
            self._take(samples)
        yield from ()

    def drain(self) -> Iterator[Array]:
        if self._resampler and not self.finished:
            self._take(self._resampler.flush())
        if self._buffer.start == 0 and not self.finished:
            self._survey_short_input()
        self.data_missing = not self._found
        text = json.dumps({"users": self._found}) + "\n" if self._as_json else _table(self._found)
        yield np.frombuffer(text.encode(), np.uint8)

    def summary(self) -> str:
        family = self._config.family
        line = f"found {len(self._found)} of {family.size} in {family}"
        offset = format_number(self._config.max_cfo * self._rate_hz, "Hz")
        return line if self._found else f"{line}, within {offset}: check --rate and --max-cfo"

    def _take(self, samples: Samples) -> None:
        buffer, size = self._buffer, self._pursuit.search.dwell_samples
        buffer.append(samples)
        while buffer.samples.size >= size and not self.finished:
            found = self._measure(self._pursuit, buffer.samples[:size])
            # After the first dwell a find must come twice: a long search meets false alarms, and
            # a signal that begins within one dwell is better measured in the next.
            users = {it["user"] for it in found}
            if users and (buffer.start == 0 or users & self._users_before):
                self._found, self.finished = found, True
            self._users_before = users
            buffer.discard_before(buffer.start + size)

    def _survey_short_input(self) -> None:
        period, samples = self._config.period, self._buffer.samples
        if not samples.size:
            return
        symbols = (samples.size + self._config.sps) // period
        if not symbols:
            wanted = math.ceil(period / self._ratio)
            raise SdrtoolError(f"the input is shorter than one code period, {wanted} samples")
        whole = np.pad(samples, (0, period))[: symbols * period]
        self._found = self._measure(Pursuit(self._config, symbols, self._false_alarm), whole)

    def _measure(self, pursuit: Pursuit, samples: Samples) -> list[dict[str, float]]:
        signals, rest = pursuit.separate(samples)
        strongest = {signal.user: signal for signal in reversed(signals)}
        return [self._describe(pursuit, strongest[user], rest) for user in sorted(strongest)]

    def _describe(self, pursuit: Pursuit, signal: Signal, rest: Samples) -> dict[str, float]:
        config, path, search = self._config, signal.path, pursuit.search
        row = np.abs(search.frequencies - path.frequency).argmin()
        left = pursuit.energies(rest, slice(signal.user - 1, signal.user))[0, 0, row]
        noise = float(left.mean()) / search.dwell_symbols + 1e-36
        heard = float(np.average(power(signal.symbols), weights=signal.shares**2))
        esn0 = max(heard / noise - 1, 1e-3)
        # A code period begins half a chip before the peak of its first chip.
        begins = self._buffer.start + path.position + (config.pulse_chips - 1) * config.sps / 2
        values = (
            signal.user,
            round(path.frequency * self._rate_hz, 1),
            round(begins % config.period / self._ratio, 2),
            round(10 * math.log10(esn0 * self._rate_hz / config.period), 1),
        )
        return dict(zip(_COLUMNS, values, strict=True))


def _table(found: list[dict[str, float]]) -> str:
    rows = [_COLUMNS, *(tuple(map(str, it.values())) for it in found)] if found else []
    widths = [max(len(name), 9) if name != "user" else 4 for name in _COLUMNS]
    return "".join("  ".join(map(str.rjust, row, widths)) + "\n" for row in rows)
