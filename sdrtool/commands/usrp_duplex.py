from __future__ import annotations

from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options import radio
from sdrtool.options.command import RADIO, Manual, StageCommand
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import FLAG

if TYPE_CHECKING:
    from sdrtool.stage import Stage

_TEXT = """Transmit and receive at once on one USRP.

One process owns a radio, so usrp-tx and usrp-rx cannot share one. This sends its input as usrp-tx
does, and writes what it hears as usrp-rx does. It listens from before the first sample until 0.1 s
after the last has left, or else for --samples or --duration.

--freq, --gain and the like set both directions, and their --tx- and --rx- forms set one. A link's
[usrp-tx] and [usrp-rx] tables both apply. Put an attenuator of 30 dB in any loopback cable.

--check is a first test through such a cable. It raises the transmit gain in steps of 10 dB, to at
most 10 dB under the radio's highest, or to --tx-gain. It then prints the level, SNR, offset, delay
and the gains to use, or else what is wrong, with an exit status of 1.
"""

_EXAMPLES = [
    (
        "Loop back through a simulated air; for a USRP, leave --args out",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool usrp-duplex --args sim=air --freq 2.45G | sdrtool ofdm-rx | sdrtool deframe",
    ),
    (
        "Find the gains for a simulated cable that loses 30 dB",
        "sdrtool usrp-duplex --args sim=air,loss=30 --freq 2.45G --check",
    ),
]


_DIRECTIONS = ("tx", "rx")
_ONE_DIRECTION_OPTIONS = [
    radio.for_direction(option, direction)
    for option in radio.PORT_OPTIONS
    for direction in _DIRECTIONS
]
CHECK = Option("check", FLAG, False, "Read nothing: test a loopback cable, and find the gains.")


def build(settings: Settings, library: str = "usrp") -> Stage:
    if not settings[CHECK]:
        return radio.build_radio(settings, _DIRECTIONS, library)
    from sdrtool.radio.check import RadioCheck

    unused = radio.PROBE, radio.START, radio.LOOP, radio.PERIOD, radio.EPOCH
    settings.refuse(*unused, radio.SAMPLES, radio.DURATION, because="does not go with --check")
    config = radio.radio_config(settings, _DIRECTIONS, library)
    assert config.send and config.listen
    if config.send.port.frequency_hz != config.listen.port.frequency_hz:
        raise SdrtoolError("--check needs both directions on one frequency: give --freq")
    if config.device.air and config.device.air.is_half_duplex:
        raise SdrtoolError("--check needs a radio that hears itself, and this one is half duplex")
    return RadioCheck(config, _build_stage)


def _build_stage(name: str, options: dict[str, object]) -> Stage:
    """The test frames are the default ones, whatever the link says."""
    return REGISTRY.stage_command(name).make(Settings(options))


COMMAND = StageCommand(
    name="usrp-duplex",
    manual=Manual(RADIO, _TEXT, _EXAMPLES),
    options=(
        radio.ARGS,
        *radio.PORT_OPTIONS,
        *_ONE_DIRECTION_OPTIONS,
        *radio.SEND_OPTIONS,
        *radio.LISTEN_OPTIONS,
        *radio.DEVICE_OPTIONS,
        CHECK,
    ),
    build=build,
    report="each fault",
    uses_radio=True,
)
