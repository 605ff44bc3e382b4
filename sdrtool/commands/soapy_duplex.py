from sdrtool.commands import usrp_duplex
from sdrtool.options import soapy
from sdrtool.options.command import RADIO, Manual, StageCommand

_TEXT = """Transmit and receive at once on one Pluto, Lime or bladeRF.

It works as usrp-duplex does, --check included, through SoapySDR. Name the radio with --args
driver=plutosdr, lime or bladerf. A link's [soapy-tx] and [soapy-rx] tables both apply. Put an
attenuator of 30 dB in any loopback cable.
"""

_EXAMPLES = [
    (
        "Loop back through a simulated air; for a Pluto, give --args driver=plutosdr",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool soapy-duplex --args sim=air --freq 2.45G | sdrtool ofdm-rx | sdrtool deframe",
    ),
]


COMMAND = StageCommand(
    name="soapy-duplex",
    manual=Manual(RADIO, _TEXT, _EXAMPLES),
    options=soapy.options_like(usrp_duplex.COMMAND.options),
    build=lambda settings: usrp_duplex.build(soapy.as_usrp_settings(settings), "soapy"),
    report="each fault",
    uses_radio=True,
)
