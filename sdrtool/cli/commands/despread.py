from sdrtool.cli.command import WAVEFORMS, Manual, StageCommand
from sdrtool.pipeline.stages.despread import SPEC

_TEXT = """Receive one user's spread frames, or list the users.

It searches code phase and carrier offset, finds the preamble behind each peak, and follows the
chip clock and the carrier. A RAKE combines the echoes within 16 chips of the strongest path. Give
it the same code options as spread. The search covers 10 kHz each way, and its cost grows with
--max-cfo and the code's length. `sdrtool sync` in front removes a strong DC term.

A much stronger user drowns a weak one, unless both lie within the zone of a zcz code, or --cancel
subtracts it. That holds the output back by up to 240 symbols.

--search tries every code of the family, prints each user that it finds, and exits with 1 if there
is none. With --code gps it takes a capture at any --rate. The code phase is the sample at which a
code period begins.
"""

_EXAMPLES = [
    (
        "Receive through an echo and a carrier offset",
        "echo hello | sdrtool frame | sdrtool spread |\n"
        "  sdrtool channel --taps 1,0.7j --tap-delays 0,12 --cfo 3k --snr -10 |\n"
        "  sdrtool despread --trace tracking=tracking.csv | sdrtool deframe",
    ),
    (
        "Find a GPS satellite",
        "sdrtool frame --test 1 --size 1 | sdrtool spread --code gps --user 7 |\n"
        "  sdrtool channel --rate 4.092M --cfo 1.7k --noise-power 20 -o sky.cf32\n"
        "sdrtool despread --code gps --search --max-cfo 3k -i sky.cf32",
    ),
]

command = StageCommand(SPEC, Manual(WAVEFORMS, _TEXT, _EXAMPLES))
