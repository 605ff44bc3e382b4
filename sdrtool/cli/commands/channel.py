from sdrtool.cli.command import MEASURING, Manual, StageCommand
from sdrtool.pipeline.stages.channel import SPEC, WAVEFORM_OPTIONS

_TEXT = """Add noise, offsets, fading and hardware faults.

They apply in this order: amplifier compression; paths and fading; clock error and delay; carrier
offset, drift, phase and phase noise; the tone; noise; gain; IQ imbalance; DC; clipping; the ADC.

Paths have a mean gain of 1, so the SNR is the receiver's, averaged over fades. Silence does not
count as signal, but does get noise. On a mixture of users --snr and --ebn0 are ambiguous: give
--noise-power.

--ebn0 reads the bits per sample from the first header. For a waveform other than the default, give
channel the same --link and waveform options (--fft, --cp, --sps, --code and so on) as its receiver.
"""

_EXAMPLES = [
    (
        "A point on the QPSK curve",
        "sdrtool frame --test 100 --fec none | sdrtool channel --ebn0 6 | sdrtool ber",
    ),
    (
        "The same through OFDM with a longer prefix",
        "sdrtool frame --test 100 --fec none | sdrtool ofdm-tx --cp 32 |\n"
        "  sdrtool channel --cp 32 --ebn0 6 | sdrtool ofdm-rx --cp 32 | sdrtool ber",
    ),
    (
        "A Rayleigh fade for each frame",
        "sdrtool frame --test 100 | sdrtool channel --snr 15 --block-fading | sdrtool ber",
    ),
    (
        "A city street, with the true taps on file",
        "sdrtool frame --test 10 |\n"
        "  sdrtool channel --profile etu --doppler 70 --report truth.jsonl -o faded.cf32",
    ),
]

_REPORT = "the true delay, offset and taps"
_UNLISTED = [option.name for option in WAVEFORM_OPTIONS]

command = StageCommand(SPEC, Manual(MEASURING, _TEXT, _EXAMPLES, _REPORT, _UNLISTED))
