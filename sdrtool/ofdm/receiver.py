"""`ofdm-rx`: OFDM bursts to frames. It decides which bursts are whole, and when."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sdrtool.arrays import NEVER, Array, Samples
from sdrtool.burst.receiver import Receiver
from sdrtool.frames.batch import RECEPTION, FrameBatch
from sdrtool.frames.header import Flag, fields_of, leading_run, leading_true
from sdrtool.ofdm.finder import BURST, BurstFinder, Found
from sdrtool.ofdm.known_rows import burst_starts
from sdrtool.ofdm.payload import PayloadReader, most_slip, segment_bounds
from sdrtool.ofdm.published import Methods
from sdrtool.ofdm.waveform import OfdmWaveform

OWN_RANGE_CARRIERS = 2.5


@dataclass(frozen=True)
class ReceiverConfig:
    waveform: OfdmWaveform
    rate_hz: float
    methods: Methods = field(default_factory=Methods)
    max_cfo: float | None = None  # in cycles a sample
    bare: bool = False


class OfdmReceiver(Receiver):
    """A burst is cut off if the input ends within it, or another's header is read within it."""

    block_items = 2 * Receiver.block_items  # it has the most steps, each with its cost for a call

    def __init__(self, config: ReceiverConfig) -> None:
        super().__init__(config.bare)
        self._config, self._waveform = config, config.waveform
        self._layout = config.waveform.layout
        config.methods.check(self._layout)
        own_range = OWN_RANGE_CARRIERS / self._layout.fft_size
        self._finder = BurstFinder(self._waveform, config.max_cfo or own_range)
        self._found: Found | None = None  # whose payloads are still to come
        self._reader: PayloadReader | None = None  # of the first, while it arrives

    @property
    def frames_found(self) -> int:
        return self._finder.headers_found

    def why_nothing(self) -> str | None:
        return self._finder.why_nothing()

    def feed(self, block: Array) -> Iterator[Array]:
        self._find(block)
        yield from self._read_payloads(self._finder.buffer.end)
        keep_from = self._reader.keep_from if self._reader else None
        if self._bursts.size and not self._reader:
            keep_from = int(self._bursts["lock"]["window"][0])
        self._finder.keep_from(keep_from)

    def intake(self) -> Array:
        return self._finder.buffer.room(self.block_items)

    def drain(self) -> Iterator[Array]:
        # The last window may reach a little past the input, and the detector further.
        end = self._finder.buffer.end + self._layout.fft_size // 8 + 2
        self._find(np.zeros(self._finder.detector.look_ahead, np.complex64))
        yield from self._read_payloads(end)
        while self._bursts.size:
            yield from self._cut_off()
            yield from self._read_payloads(end)
        if self.frames_found and (skipped := self._finder.headers_skipped):
            self.warn(f"skipped {self._waveform.describe_skipped(skipped)}")

    def _find(self, block: Samples) -> None:
        self._finder.detector.on_metric = self.traces.get("metric")
        if found := self._finder.find(block):
            self._found = self._found.followed_by(found) if self._found else found

    @property
    def _bursts(self) -> Array:
        return self._found.bursts if self._found else np.empty(0, BURST)

    def _drop(self, count: int) -> None:
        assert self._found
        self._found = self._found.part(slice(count, None)) if count < self._bursts.size else None
        self._reader = None

    def _read_payloads(self, arrived: int) -> Iterator[Array]:
        while self._bursts.size:
            count, needs = (0, self._reader.needs) if self._reader else self._whole_bursts(arrived)
            if count:
                reader = self._read(count)
                while not reader.done:
                    reader.advance()
            elif needs >= self._known_by(self._bursts[1:2]):
                yield from self._cut_off()
                continue
            elif needs > arrived:
                return
            else:
                reader = self._reader = self._reader or self._read(1)
                reader.advance()
            if reader.done:
                self._drop(max(count, 1))
                yield from map(self.emit, reader.frames(self._config.rate_hz))

    def _read(self, count: int) -> PayloadReader:
        assert self._found
        methods, found = self._config.methods, self._found.part(slice(count))
        return PayloadReader(self._waveform, methods, self._finder.buffer, found, self.traces)

    def _whole_bursts(self, arrived: int) -> tuple[int, int]:
        """How many at the front are surely whole and of one kind; and where the first one's first
        segment ends."""
        fields = fields_of(self._bursts["header"])
        bounds, symbol = segment_bounds(self._waveform, fields), self._layout.symbol_samples
        needs = int(self._bursts["lock"]["window"][0]) - self._layout.prefix + bounds[1] * symbol
        if needs > arrived:  # as at the end of most blocks
            return 0, needs
        run = self._bursts[: leading_run(self._bursts["header"])]
        origins = run["lock"]["window"] - self._layout.prefix
        ends = origins + bounds[-1] * symbol + most_slip(self._waveform, bounds, len(bounds) - 2)
        following = np.full(run.size, NEVER)
        following[:-1] = self._finder.known_by(run[1:], self._waveform.header_rows(fields))
        following[-1] = self._known_by(self._bursts[run.size : run.size + 1])
        count = leading_true((ends <= arrived) & (ends < following))
        if self.traces and len(bounds) > 2:  # or the segments of several would be traced in turn
            count = min(count, 1)
        return count, needs

    def _known_by(self, burst: Array) -> int:
        """For one burst or none."""
        if not burst.size:
            return NEVER
        rows = self._waveform.header_rows(fields_of(burst["header"]))
        return int(self._finder.known_by(burst, rows)[0])

    def _cut_off(self) -> Iterator[Array]:
        burst = self._bursts[:1]
        self._drop(1)
        reception, rate_hz = np.zeros(1, RECEPTION), self._config.rate_hz
        reception["start"] = burst_starts(self._waveform, burst["lock"])
        reception["rate_hz"], reception["cfo_hz"] = rate_hz, burst["lock"]["cfo"] * rate_hz
        fields = fields_of(burst["header"]).flagged(Flag.TRAILER)
        yield self.emit(FrameBatch.cut_off(fields, burst["header"], reception))
