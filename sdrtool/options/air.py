"""--args for the simulated air, as in "sim=/tmp/air,loss=60,ppm=2,profile=epa,taps=1,0.4j".

Beside its own keys it takes the options of `channel`, so a fault that is added there is here too.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError, suggest
from sdrtool.options import channel
from sdrtool.options.antennas import RX_ANTENNAS
from sdrtool.options.channel_antennas import CORRELATION, MATRIX
from sdrtool.options.settings import RATE, Option, Settings
from sdrtool.options.values import FLAG, TEXT, number

if TYPE_CHECKING:
    from sdrtool.radio.air_config import AirConfig

_FOLDER = Option("sim", TEXT, None, "The folder that the radios share.")
_LOSS = Option("loss", number("dB", 0, 300), None, "Path loss.")
_NOISE = Option("noise", number("dB", -300, 300), None, "Noise floor, which fits a float32.")
_CRYSTAL = Option("ppm", number("ppm", -1000, 1000), 0, "How fast this radio's crystal runs.")
_HALF_DUPLEX = Option("half-duplex", FLAG, False, "The radio is deaf while it sends.")
_SIGNAL = Option(channel.SIGNAL_POWER.name, number("dB", -200, 200), -15, "--power's default.")
_OWN_KEYS = {it.name: it for it in (_FOLDER, _LOSS, _NOISE, _CRYSTAL, _HALF_DUPLEX, _SIGNAL)}

# The radios' own gains and noise take the place of these, and there is no report.
_REPLACED = (
    channel.SNR,
    channel.EBN0,
    channel.ESN0,
    channel.NOISE_POWER,
    channel.EB,
    channel.BITS_PER_SAMPLE,
    channel.GAIN,
    channel.REPORT_EVERY,
)
_CHANNEL_KEYS = {
    it.name: it for it in channel.OPTIONS if it not in _REPLACED and it.name not in _OWN_KEYS
}
_KEYS = _OWN_KEYS | _CHANNEL_KEYS
_LISTS = {it for it in _KEYS.values() if it.value.metavar.endswith(",...")} | {CORRELATION, MATRIX}
_LONGEST_DELAY_S = 0.05  # The air keeps little more of a signal's past.


def read_air(args: str, rate_hz: float, rx_channels: int | None) -> AirConfig | None:
    """The simulated radio that `args` describes, or None if it names a real one.

    One that only sends has no `rx_channels`.
    """
    pairs = _split(args)
    if _FOLDER.name not in pairs:
        return None
    if not pairs[_FOLDER.name]:
        raise SdrtoolError("--args: name the air's folder, as in sim=/tmp/air")
    try:
        return _air_config(pairs, rate_hz, rx_channels)
    except SdrtoolError as error:
        # The messages of `channel` name its options, which are keys here.
        message = re.sub(r"--(?!rate|gain)", "", str(error))
        message = message.replace(RX_ANTENNAS.name, "the number of channels received")
        raise SdrtoolError(f"--args: {message}") from None


def _split(args: str) -> dict[str, str]:
    """The pairs of "key=value,flag,key=a,b,c", with the keys spelt as options are."""
    pairs: dict[str, str] = {}
    open_list = None  # A list's items are parted by commas too.
    for item in filter(str.strip, args.split(",")):
        written, equals, value = item.partition("=")
        key = written.strip().lower().replace("_", "-")
        option = _KEYS.get(key)
        if open_list and not (equals or option):
            pairs[open_list] += f",{item}"
            continue
        is_bare_flag = option and option.is_flag and not equals
        pairs[key] = "true" if is_bare_flag else value.strip()
        open_list = key if option in _LISTS else None
    return pairs


def _air_config(pairs: dict[str, str], rate_hz: float, rx_channels: int | None) -> AirConfig:
    from sdrtool.radio.air_config import AirConfig

    for key in pairs:
        if any(key == it.name for it in _REPLACED):
            raise SdrtoolError(f"sim takes no {key!r}: loss, noise and --gain set the levels")
        if key not in _KEYS:
            raise SdrtoolError(f"sim takes no {key!r}: {suggest(key, _KEYS)}")
    own = Settings(pairs)
    faults = {key: value for key, value in pairs.items() if key in _CHANNEL_KEYS}
    given = {**faults, RATE.name: rate_hz}
    if rx_channels or MATRIX.name not in faults:
        given[RX_ANTENNAS.name] = rx_channels or 1
    config = channel.read_channel(Settings(given))
    if config.delay > _LONGEST_DELAY_S * rate_hz:
        raise SdrtoolError(f"delay must be at most {_LONGEST_DELAY_S * rate_hz:g} samples")
    return AirConfig(
        folder=own[_FOLDER],
        loss_db=own[_LOSS],
        noise_db=own[_NOISE],
        crystal_ppm=own[_CRYSTAL],
        is_half_duplex=own[_HALF_DUPLEX],
        channel=config,
        has_channel=bool(faults.keys() - {channel.SEED.name}),
        signal_db=own[_SIGNAL],
    )
