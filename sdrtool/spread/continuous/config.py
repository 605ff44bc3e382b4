"""The settings of the continuous spread receiver."""

from sdrtool.dsp.constellations import Scheme
from sdrtool.frozen import frozen
from sdrtool.spread.config import SpreadConfig


@frozen
class ContinuousConfig:
    spread: SpreadConfig
    scheme: Scheme
    max_cfo_cycles: float  # The search goes so far each way, in cycles a sample.
    dwell_symbols: int
    false_alarm: float  # Noise passes one dwell's search so often.
    tracks_code: bool
    has_long_symbols: bool  # A symbol lasts many code periods, as a bit of GPS does.
    rate_hz: float  # The receiver works at this sample rate,
    input_rate_hz: float  # and reports samples at this one.
