from sdrtool.options import radio
from sdrtool.options.command import RADIO, Manual, StageCommand

_TEXT = """Transmit and receive at once on one USRP.

One process owns a radio, so usrp-tx and usrp-rx cannot share one. This sends its input as usrp-tx
does, and writes what it hears as usrp-rx does. It listens from before the first sample until 0.1 s
after the last has left, or else for --samples or --duration.

--freq, --gain and the like set both directions, and their --tx- and --rx- forms set one. A link's
[usrp-tx] and [usrp-rx] tables both apply. Put an attenuator of 30 dB in any loopback cable.
"""

_EXAMPLES = [
    (
        "Loop back through a simulated air; for a USRP, leave --args out",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool usrp-duplex --args sim=air --freq 2.45G | sdrtool ofdm-rx | sdrtool deframe",
    ),
]


_DIRECTIONS = ("tx", "rx")
_ONE_DIRECTION_OPTIONS = [
    radio.for_direction(option, direction)
    for option in radio.PORT_OPTIONS
    for direction in _DIRECTIONS
]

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
    ),
    build=lambda settings: radio.build_radio(settings, _DIRECTIONS),
    report="each fault",
    uses_radio=True,
)
