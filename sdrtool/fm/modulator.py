"""`fm-mod`: audio to a frequency-modulated carrier."""

from collections.abc import Iterable, Iterator

from sdrtool.arrays import Array, Samples
from sdrtool.fm.config import FmConfig, audio_filter, audio_resampler
from sdrtool.kernels.fm import modulate
from sdrtool.stage import SignalMap, Stage
from sdrtool.units import format_number


class FmModulator(Stage):
    """Filters and pre-emphasises the audio, brings it to the carrier's rate, and integrates it.

    For that audio m, y[n] = exp(2 pi j (deviation / rate) (m[0] + ... + m[n])).
    """

    def __init__(self, config: FmConfig) -> None:
        self.output_rate_hz = config.rate_hz
        self._config = config
        self._filter = audio_filter(config, config.rate_hz, is_sender=True)
        self._resampler = audio_resampler(config.audio_rate_hz, config.rate_hz, config.cutoff_hz)
        self._phase = 0  # It counts 2^-32 cycles, and so wraps around exactly.
        self._peak_deviation_hz = 0.0
        self._has_warned_of_q = False
        self._has_warned_of_aliasing = False

    @property
    def signal_map(self) -> SignalMap:
        scale = self._config.rate_hz / self._config.audio_rate_hz
        return SignalMap(scale=scale, keeps_bands=False, keeps_centre=False)

    def feed(self, block: Array) -> Iterator[Array]:
        if not self._has_warned_of_q and (block.imag != 0).any():
            self._has_warned_of_q = True
            self.warn("the audio is complex or stereo: only I, the left channel, is sent")
        yield from self._modulate(self._resampler.feed(self._filter.process(block)))

    def drain(self) -> Iterator[Array]:
        yield from self._modulate(self._resampler.stream([self._filter.flush()]))

    def summary(self) -> str:
        return f"peak deviation {format_number(self._peak_deviation_hz, 'Hz', 3)}"

    def _modulate(self, pieces: Iterable[Samples]) -> Iterator[Array]:
        deviation_hz = self._config.deviation_hz
        deviation_cycles = deviation_hz / self._config.rate_hz
        for audio in pieces:
            carrier, self._phase, audio_peak = modulate(audio, deviation_cycles, self._phase)
            self._peak_deviation_hz = max(self._peak_deviation_hz, audio_peak * deviation_hz)
            self._warn_of_aliasing()
            yield carrier

    def _warn_of_aliasing(self) -> None:
        """Warn once if the bandwidth by Carson's rule, 2 (deviation + cutoff), exceeds the rate."""
        rate_hz = self._config.rate_hz
        bandwidth_hz = 2 * (self._peak_deviation_hz + self._config.cutoff_hz)
        if bandwidth_hz > rate_hz and not self._has_warned_of_aliasing:
            self._has_warned_of_aliasing = True
            self.warn(
                f"the signal aliases: it is {format_number(bandwidth_hz, 'Hz', 3)} wide at "
                f"{format_number(rate_hz, 'S/s')}; raise --rate, or lower --deviation "
                "or the audio's level"
            )
