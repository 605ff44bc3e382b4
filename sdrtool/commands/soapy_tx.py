from sdrtool.commands import usrp_tx
from sdrtool.options import radio, soapy
from sdrtool.options.command import RADIO, Manual, StageCommand

_TEXT = """Transmit with a HackRF, Pluto, Lime or bladeRF.

It works as usrp-tx does, through SoapySDR. Name the radio with --args driver=hackrf, plutosdr, lime
or bladerf. Only a Lime or a bladeRF has the clock that --start and --period need. Transmit only
where you are allowed to.

It needs libSoapySDR 0.8 and the radio's module. With --args sim=PATH it needs neither those nor a
radio.
"""

_EXAMPLES = [
    (
        "Send on a simulated air; for a HackRF, give --args driver=hackrf",
        "echo hello | sdrtool frame | sdrtool ofdm-tx |\n"
        "  sdrtool soapy-tx --args sim=air --freq 2.45G",
    ),
]


COMMAND = StageCommand(
    name="soapy-tx",
    manual=Manual(RADIO, _TEXT, _EXAMPLES),
    options=soapy.options_like(usrp_tx.COMMAND.options),
    build=lambda settings: radio.build_radio(soapy.as_usrp_settings(settings), ["tx"], "soapy"),
    report="each fault",
    uses_radio=True,
)
