from sdrtool.cli.command import RADIO, Manual, StageCommand
from sdrtool.pipeline.stages.usrp_duplex import SPEC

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

command = StageCommand(SPEC, Manual(RADIO, _TEXT, _EXAMPLES, "each fault"))
