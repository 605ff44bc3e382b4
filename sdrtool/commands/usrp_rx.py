from sdrtool.options import radio
from sdrtool.options.command import RADIO, Manual, StageCommand

_TEXT = """Receive samples with a USRP.

A buffer stands between the radio and the output, so a reader may stall for seconds. Samples that
are lost all the same are reported and replaced by as many zeros, and the exit status is 1. With -o
x.sigmf-data it records the frequency, rate, time, gain and gaps too. A recording is kept, and is
valid, however the run ends. If the level clips or is far too low, a warning gives a gain to try.

It needs UHD's Python bindings: see `make radio`. With --args sim=PATH it needs neither those nor a
radio, and hears every usrp-tx on this computer that names the same PATH, over a noise floor.
"""

_EXAMPLES = [
    (
        "Record a simulated air; for a USRP, leave --args out",
        "sdrtool usrp-rx --args sim=air --freq 2.45G --duration 0.1 -o x.sigmf-data",
    ),
    (
        "Record two antennas coherently",
        "sdrtool usrp-rx --args sim=air --freq 2.45G --channel 0,1 --samples 10k -o two.sigmf-data",
    ),
]


COMMAND = StageCommand(
    name="usrp-rx",
    manual=Manual(RADIO, _TEXT, _EXAMPLES, unlisted=["input"]),
    options=(radio.ARGS, *radio.PORT_OPTIONS, *radio.LISTEN_OPTIONS, *radio.DEVICE_OPTIONS),
    build=lambda settings: radio.build_radio(settings, directions=["rx"]),
    report="each fault",
    reads_samples=False,
    uses_radio=True,
)
