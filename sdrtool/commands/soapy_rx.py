from sdrtool.commands import usrp_rx
from sdrtool.options import radio, soapy
from sdrtool.options.command import RADIO, Manual, StageCommand

_TEXT = """Receive with an RTL-SDR, HackRF, Pluto, Lime or bladeRF.

It works as usrp-rx does, through SoapySDR. Name the radio with --args driver=rtlsdr, hackrf,
plutosdr, lime or bladerf. Only a Lime or a bladeRF has the clock that --start needs, and that
counts lost samples. With the others a loss is reported, but no zeros take its place.

It needs libSoapySDR 0.8 and the radio's module. With --args sim=PATH it needs neither those nor a
radio.
"""

_EXAMPLES = [
    (
        "Record a simulated air; for an RTL-SDR, give --args driver=rtlsdr",
        "sdrtool soapy-rx --args sim=air --freq 433.92M --duration 0.1 -o x.sigmf-data",
    ),
]


COMMAND = StageCommand(
    name="soapy-rx",
    manual=Manual(RADIO, _TEXT, _EXAMPLES, unlisted=["input"]),
    options=soapy.options_like(usrp_rx.COMMAND.options),
    build=lambda settings: radio.build_radio(soapy.as_usrp_settings(settings), ["rx"], "soapy"),
    report="each fault",
    reads_samples=False,
    uses_radio=True,
)
