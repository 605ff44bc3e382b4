"""`fm-mod`: audio to a frequency-modulated carrier."""

from collections.abc import Iterable, Iterator

from sdrtool.arrays import Array, Samples
from sdrtool.fm.config import FmConfig, audio_filter, audio_resampler
from sdrtool.kernels.fm import modulate
from sdrtool.stage import Stage
from sdrtool.units import format_number


class FmModulator(Stage):
    """Filters and pre-emphasises the audio, brings it to the carrier's rate, and integrates it."""

    def __init__(self, config: FmConfig) -> None:
        self._config, self.output_rate_hz = config, config.rate_hz
        self._filter = audio_filter(config, config.rate_hz, is_sender=True)
        self._resampler = audio_resampler(config.audio_rate_hz, config.rate_hz, config.cutoff_hz)
        self._phase, self._peak_hz = 0, 0.0
        self._had_q = self._aliased = False

    def feed(self, block: Array) -> Iterator[Array]:
        if not self._had_q and (block.imag != 0).any():
            self._had_q = True
            self.warn("the audio is complex or stereo: only I, the left channel, is sent")
        yield from self._modulate(self._resampler.feed(self._filter.process(block)))

    def drain(self) -> Iterator[Array]:
        yield from self._modulate(self._resampler.stream([self._filter.flush()]))

    def summary(self) -> str:
        return f"peak deviation {format_number(self._peak_hz, 'Hz', 3)}"

    def _modulate(self, pieces: Iterable[Samples]) -> Iterator[Array]:
        config = self._config
        for audio in pieces:
            sensitivity = config.deviation_hz / config.rate_hz
            carrier, self._phase, peak = modulate(audio, sensitivity, self._phase)
            self._peak_hz = max(self._peak_hz, peak * config.deviation_hz)
            width_hz = 2 * (self._peak_hz + config.cutoff_hz)  # Carson's rule
            if width_hz > config.rate_hz and not self._aliased:
                self._aliased = True
                self.warn(
                    f"the signal aliases: it is {format_number(width_hz, 'Hz', 3)} wide at "
                    f"{format_number(config.rate_hz, 'S/s')}; raise --rate, or lower --deviation "
                    "or the audio's level"
                )
            yield carrier
