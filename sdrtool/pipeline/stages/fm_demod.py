from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.pipeline import fm_options
from sdrtool.pipeline.fm_options import AUDIO_RATE, MAX_RATIO, fm_config, or_none, usual_cutoff_hz
from sdrtool.pipeline.spec import Option, Settings, StageSpec
from sdrtool.pipeline.values import number

if TYPE_CHECKING:
    from sdrtool.stage import Stage

BANDWIDTH = Option(
    "bandwidth",
    or_none(number("Hz", 10, 1e12)),
    None,
    "Flat width of the channel filter, or none. Default: by the deviation; 190k for broadcast.",
)


def build(settings: Settings) -> Stage:
    from sdrtool.fm.demodulator import FmDemodulator
    from sdrtool.fm.spur import SpurAvoider

    config = fm_config(settings, settings.rate_hz, settings[AUDIO_RATE])
    bandwidth_hz = settings[BANDWIDTH]
    if bandwidth_hz is None:  # Carson's rule, with a little to spare
        audio_hz = max(usual_cutoff_hz(settings) * 4 / 3, config.cutoff_hz)
        bandwidth_hz = 2 * (config.deviation_hz + audio_hz)
    if bandwidth_hz and config.rate_hz > MAX_RATIO * bandwidth_hz:
        raise SdrtoolError(
            f"the rate is over {MAX_RATIO} times the bandwidth: use `sdrtool resample` first"
        )
    if settings[BANDWIDTH] is None:
        return SpurAvoider(config, bandwidth_hz)
    return FmDemodulator(config, bandwidth_hz or config.rate_hz)


SPEC = StageSpec("fm-demod", (*fm_options.OPTIONS, BANDWIDTH), build)
