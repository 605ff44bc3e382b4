from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import ANTENNA_OPTIONS, TX_ANTENNAS, with_antennas
from sdrtool.options.channel import (
    BITS_PER_SAMPLE,
    BITS_PER_SYMBOL,
    EB,
    OPTIONS,
    read_channel,
    read_noise,
)
from sdrtool.options.command import MEASURING, Manual, StageCommand
from sdrtool.options.links import WAVEFORM_TABLES
from sdrtool.options.own_coding import scheme_of, without_own_coding
from sdrtool.options.own_values import Points
from sdrtool.options.settings import Option, Settings
from sdrtool.options.truth import WRITE_TRUTH
from sdrtool.options.values import FLAG
from sdrtool.options.waveforms import candidate_waveforms, carrier, ofdm, spread, waveform_options
from sdrtool.options.waveforms.choice import merged_options, open_tables
from sdrtool.options.waveforms.own import OWN_WAVEFORM, own_waveform

if TYPE_CHECKING:
    from sdrtool.burst.waveform import AnyWaveform
    from sdrtool.channel.config import NoiseRequest
    from sdrtool.stage import Stage

_TEXT = """Add noise, offsets, fading and hardware faults.

They apply in this order: amplifier compression; paths and fading; clock error and delay; carrier
offset, drift, phase and phase noise; the tone, the neighbour and impulses; noise; gain and its
steps; IQ imbalance; DC; the DC notch; clipping; the ADC.

Paths have a mean gain of 1, so the SNR is the receiver's, averaged over fades. Silence does not
count as signal, but does get noise. On a mixture of users --snr and --ebn0 are ambiguous: give
--noise-power.

--ebn0 reads the bits per sample from each frame's header. For a waveform other than the default,
give channel the same --link and waveform options (--fft, --cp, --sps, --code and so on) as its
receiver. For bursts of --bare symbols, give --bits-per-symbol too. --esn0 and --write-truth read
the headers in the same way. A signal with no frames needs --continuous, and its --scheme.

With --tx-antennas and --rx-antennas, each pair of antennas has its own paths, and each receiving
one its own noise. The senders' powers add up, and the SNR is that at each receiving antenna. A wide
interferer from another direction is --adjacent 0 --adjacent-freq 0 --adjacent-width RATE.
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
        "A cheap radio, near an engine",
        "sdrtool frame --test 100 | sdrtool ofdm-tx |\n"
        "  sdrtool channel --snr 20 --hardware cheap --impulses 25 | sdrtool ofdm-rx | sdrtool ber",
    ),
    (
        "The textbook's Rayleigh curve, from a receiver that is told the channel",
        "sdrtool frame --test 1000 --size 20 --fec none --scheme bpsk |\n"
        "  sdrtool channel --esn0 10 --block-fading --write-truth air.truth -o air.cf32\n"
        "sdrtool sync --truth air.truth -i air.cf32 | sdrtool ber",
    ),
    (
        "Two receiving antennas whose fades are alike",
        "sdrtool frame --test 100 | sdrtool ofdm-tx |\n"
        "  sdrtool channel --rx-antennas 2 --correlation 0.9 --block-fading --snr 10 |\n"
        "  sdrtool convert --rx-antennas 2 --rate 1M -o two.sigmf-data",
    ),
    (
        "A measured impulse response",
        "printf '0.9\\n0.3-0.2j\\n0.1j\\n' > room.txt\n"
        "sdrtool frame --test 10 | sdrtool ofdm-tx | sdrtool channel --taps room.txt --snr 20 |\n"
        "  sdrtool ofdm-rx | sdrtool ber",
    ),
    (
        "A city street, with the true taps on file",
        "sdrtool frame --test 10 | sdrtool ofdm-tx |\n"
        "  sdrtool channel --profile etu --doppler 70 --report truth.jsonl -o faded.cf32",
    ),
]

# It takes the transmitter's options too, so that it can read the headers.
_BY_TABLE = {table: waveform_options(table).WAVEFORM_OPTIONS for table in WAVEFORM_TABLES}
# GNU Radio's OFDM has a --scheme too, and the two are one option here.
SCHEME = replace(
    spread.SCHEME,
    help="Constellation of --continuous, or of GNU Radio's OFDM. Default: the link's.",
)
WAVEFORM_OPTIONS = [it for it in merged_options(_BY_TABLE) if it.name != SCHEME.name]
CONTINUOUS = Option(
    "continuous", FLAG, False, "The signal has no frames: --ebn0 and --esn0 go by the options."
)


def _noise(settings: Settings) -> NoiseRequest:
    """With no headers to read, Eb/N0 and Es/N0 become the SNR that they stand for."""
    noise = read_noise(settings)
    if not settings[CONTINUOUS]:
        settings.refuse(spread.PERIODS, because="needs --continuous")
        return noise
    settings.refuse(EB, BITS_PER_SYMBOL, because="needs a header, and --continuous has none")
    noise = replace(noise, is_continuous=True)
    esn0_db = noise.esn0_db
    if noise.ebn0_db is not None and not settings[BITS_PER_SAMPLE]:
        is_own = isinstance(settings[SCHEME], Points)
        scheme = scheme_of(settings) if is_own else spread.scheme_of(settings)
        esn0_db = noise.ebn0_db + 10 * math.log10(scheme.bits_per_symbol)
    if esn0_db is None:
        return noise
    snr_db = esn0_db - 10 * math.log10(_symbol_samples(settings))
    return replace(noise, snr_db=snr_db, ebn0_db=None, esn0_db=None)


def _symbol_samples(settings: Settings) -> float:
    """Those of a continuous signal. Where --sps alone is given, it is a single carrier."""
    names = [option.name for option in WAVEFORM_OPTIONS if settings.is_given(option)]
    table = open_tables(_BY_TABLE, settings, names)[0]
    if table == "carrier":
        return float(settings[carrier.SPS] or carrier.DEFAULT_SPS)
    if table == "spread":
        return float(spread.config_of(settings).period * settings[spread.PERIODS])
    raise SdrtoolError(
        "--continuous needs the length of a symbol: give the transmitter's --link, "
        "or a single carrier's --sps, or a spread signal's --code"
    )


def _waveforms(settings: Settings) -> Callable[[], list[AnyWaveform]]:
    """What the input may be. The usual candidates are slow to load, and often not needed."""
    if settings[CONTINUOUS]:
        return partial(candidate_waveforms, settings)
    settings = without_own_coding(settings)  # The headers tell all that it needs of those.
    options = [*WAVEFORM_OPTIONS, SCHEME]
    if own := own_waveform(settings, options):
        return lambda: [own]
    names = [option.name for option in options if settings.is_given(option)]
    if settings[TX_ANTENNAS] > 1:  # Only OFDM has two senders.
        return partial(ofdm.antenna_candidates, settings)
    settings.refuse(ofdm.MIMO, because="needs --tx-antennas 2")
    if not names:
        return partial(candidate_waveforms, settings)
    tables = open_tables(_BY_TABLE, settings, names)
    described = [it for table in tables for it in waveform_options(table).candidates(settings)]
    return lambda: described


def build(settings: Settings) -> Stage:
    from sdrtool.diagnose.calibration import CalibratedChannel

    config = read_channel(settings)
    # The headers are read from the senders' signals, as if each were wired to an antenna.
    as_sent = with_antennas(settings, tx=config.tx_antennas, rx=config.tx_antennas)
    stage = CalibratedChannel(config, _noise(settings), _waveforms(as_sent))
    if settings[WRITE_TRUTH]:
        from sdrtool.truth.files import TruthWriter

        stage.tell_truth(TruthWriter(settings[WRITE_TRUTH], stage.warn))
    return stage


COMMAND = StageCommand(
    name="channel",
    manual=Manual(MEASURING, _TEXT, _EXAMPLES, unlisted=[it.name for it in WAVEFORM_OPTIONS]),
    options=(
        *OPTIONS,
        *ANTENNA_OPTIONS,
        WRITE_TRUTH,
        OWN_WAVEFORM,
        CONTINUOUS,
        SCHEME,
        spread.PERIODS,
        *WAVEFORM_OPTIONS,
    ),
    build=build,
    report="the true delay, offset and taps",
)
