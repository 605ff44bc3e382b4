from sdrtool.options import radio
from sdrtool.options.command import RADIO, Manual, StageCommand

_TEXT = """Transmit samples with a USRP.

It scales the input by --power, limits it to the DAC's range, and ends once the last sample has
left. The input may pause after a gap of 128 or more zeros. A pause inside a burst is an underflow,
and makes the exit status 1, as does a late start. Transmit only where you are allowed to.

The default gain is the radio's lowest, which is safe and is seldom heard. A warning then gives a
gain to try for that radio. With --channel 0,1 the input is two antennas, interleaved.

It needs UHD's Python bindings: see `make radio`. With --args sim=PATH it needs neither those nor a
radio, and sends in real time to any usrp-rx on this computer that names the same PATH.
"""

_EXAMPLES = [
    (
        "Send on a simulated air; for a USRP, leave --args out",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool usrp-tx --args sim=air --freq 2.45G",
    ),
    (
        "Send from two antennas",
        "echo hello | sdrtool frame | sdrtool ofdm-tx --tx-antennas 2 |\n"
        "  sdrtool usrp-tx --args sim=air --freq 2.45G --channel 0,1",
    ),
    ("See what the radio can do", "sdrtool usrp-tx --args sim=air --probe"),
]


COMMAND = StageCommand(
    name="usrp-tx",
    manual=Manual(RADIO, _TEXT, _EXAMPLES),
    options=(radio.ARGS, *radio.PORT_OPTIONS, *radio.SEND_OPTIONS, *radio.DEVICE_OPTIONS),
    build=lambda settings: radio.build_radio(settings, directions=["tx"]),
    report="each fault",
    uses_radio=True,
)
