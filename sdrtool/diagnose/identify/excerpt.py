"""What `identify` is given: one sender's signal, cut out of a recording."""

from collections.abc import Sequence

from sdrtool.arrays import Samples
from sdrtool.frozen import frozen

# More than this is never looked at, in units of 1 / bandwidth. It holds a spread burst's header.
USEFUL_LENGTH = 1 << 15


@frozen
class Excerpt:
    """Some bursts of one sender. One that is cut short should keep its start, for the preamble."""

    bursts: Sequence[Samples]  # Each is centred on the signal, with a little time either side.
    rate_hz: float  # It is about 4 times the bandwidth or more, or else the recording's own.
    bandwidth_hz: float
    noise_density: float  # This is the noise's power in one hertz.
