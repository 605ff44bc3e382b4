"""The options of [channel], which `channel`, sweeps and the scope all read.

The channel's configuration is imported late, because it loads numpy and --help does without.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sized
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sdrtool.channel.profiles import PROFILE_NAMES, SCALABLE_NAMES, profile_table
from sdrtool.errors import SdrtoolError
from sdrtool.options.antennas import ANTENNA_OPTIONS
from sdrtool.options.channel_antennas import (
    ADJACENT_ANGLE,
    CORRELATION,
    IMPULSE_ANGLE,
    MATRIX,
    TONE_ANGLE,
    read_antennas,
    read_matrix,
)
from sdrtool.options.settings import Option, Settings
from sdrtool.options.values import (
    COMPLEX,
    FLAG,
    PATH_OR_DATA,
    Value,
    choice,
    integer,
    list_of,
    number,
)

if TYPE_CHECKING:
    from sdrtool.channel.config import ChannelConfig, NoiseRequest, Paths

_option = partial(Option, tables=("channel",))
_DB = number("dB", -200, 200)
_MAX_TAPS = 4096
_MAX_PATHS = 256
_MAX_DC = 1e15  # The next stage would take a larger sample for a non-finite one.
_GAINS = list_of(COMPLEX, _MAX_TAPS)


def _gains_or_path(written: object) -> tuple[complex, ...] | str:
    """What reads as a list is one, whatever files there are."""
    if isinstance(written, os.PathLike):
        return os.fspath(written)
    try:
        return _GAINS.parse(written)
    except SdrtoolError:
        if isinstance(written, str) and _path_of_taps(written):
            return written
        raise


def _path_of_taps(written: str) -> str | None:
    """The text, if it is no list, and names a file or ends as a file's name does."""
    with suppress(SdrtoolError):
        _GAINS.parse(written)
        return None
    is_named_so = re.fullmatch(r".*\.[A-Za-z][\w-]+|\.*/.*", written)
    return written if is_named_so or os.path.exists(written) else None


# These set the noise.
SNR = _option("snr", _DB, None, "Signal over noise in the whole sample band. Default: no noise.")
EBN0 = _option("ebn0", _DB, None, "Set the noise by the energy per information bit.")
ESN0 = _option("esn0", _DB, None, "Set the noise by the energy of a payload's data symbol.")
NOISE_POWER = _option("noise-power", _DB, None, "Set the noise outright; 0 dB is a power of 1.")
SIGNAL_POWER = _option(
    "signal-power", _DB, None, "Default: 0 dB for our own transmitters, else it is measured."
)
EB = _option(
    "eb", choice("data", "total"), "data", "total also charges prefix, pilots, preamble and header."
)
BITS_PER_SAMPLE = _option(
    "bits-per-sample", number("", 1e-9, 1e3), None, "For --ebn0. Default: from each header."
)
BITS_PER_SYMBOL = _option(
    "bits-per-symbol", number("", 1e-9, 1e3), None, "For --ebn0 on bursts of --bare symbols."
)
NOISE_KIND = _option(
    "noise-kind",
    choice("auto", "complex", "real"),
    "auto",
    "real puts all the noise on I; auto does so for a file of real samples, such as mono audio.",
)

# These describe the transmitter's amplifier, and the paths.
COMPRESSION = _option(
    "compression", _DB, None, "The amplifier saturates this far above the signal. Default: never."
)
TAPS = _option(
    "taps",
    Value(
        _GAINS.metavar, _gains_or_path, reads=_path_of_taps, python_type=PATH_OR_DATA.python_type
    ),
    None,
    "Fixed path gains, or a file of them, as for filter. Default: one path.",
)
TAP_DELAYS = _option(
    "tap-delays",
    list_of(number("samples", 0), _MAX_PATHS),
    None,
    "The delay of each of --taps, whole or not. Default: 0,1,2,...",
)
PROFILE = _option("profile", choice(*PROFILE_NAMES), None, "Fading paths. Default: none.")
DELAY_SPREAD = _option("delay-spread", number("s", 0), "300ns", "RMS spread of a tdl profile.")
PATH_DELAYS = _option(
    "path-delays", list_of(number("s", 0), _MAX_PATHS), None, "Your own profile, as in 0,1.5us."
)
PATH_POWERS = _option(
    "path-powers", list_of(_DB, _MAX_PATHS), None, "Mean powers of --path-delays. Default: equal."
)
DOPPLER = _option(
    "doppler", number("Hz", 0), None, "Maximum Doppler shift. Default: one fade that never changes."
)
BLOCK_FADING = _option("block-fading", FLAG, False, "Draw an independent fade for each burst.")
RICE = _option("rice", _DB, None, "K factor of the first path. Default: Rayleigh fading.")

# These describe the sample clock and the carrier.
PPM = _option("ppm", number("ppm", -5e4, 5e4), 0, "How fast the transmitter's sample clock runs.")
DELAY = _option("delay", number("samples", 0, 1e9), 0, "Delay, whole or not.")
CFO = _option("cfo", number("Hz"), 0, "Carrier offset.")
DRIFT = _option("drift", number("Hz/s", -1e15, 1e15), 0, "Change of the carrier offset.")
PHASE = _option("phase", number("degrees"), 0, "Carrier phase.")
PHASE_NOISE = _option("phase-noise", number("Hz", 0), 0, "The carrier's 3 dB linewidth.")
PLL_NOISE = _option("pll-noise", number("degrees", 0, 180), 0, "A synthesiser's rms phase noise.")
PLL_BANDWIDTH = _option(
    "pll-bandwidth", number("Hz", 1e-3), "2k", "That noise is flat up to here, and then falls."
)

# These describe interferers, and the receiver's hardware.
TONE = _option("tone", _DB, None, "An interfering tone's power over the signal's. Default: none.")
TONE_FREQ = _option("tone-freq", number("Hz"), None, "Its frequency. Default: a tenth of the rate.")
ADJACENT = _option("adjacent", _DB, None, "A neighbour's power over the signal's. Default: none.")
ADJACENT_FREQ = _option(
    "adjacent-freq", number("Hz"), None, "Its centre. Default: 0.375 of the rate."
)
ADJACENT_WIDTH = _option(
    "adjacent-width", number("Hz", 0), None, "Its bandwidth. Default: a fifth of the rate."
)
IMPULSES = _option(
    "impulses", _DB, None, "The power of impulses of noise over the signal's. Default: none."
)
IMPULSE_RATE = _option(
    "impulse-rate", number("Hz", 1e-9), 100, "How many come a second, at random."
)
IMPULSE_LENGTH = _option("impulse-length", integer(1, 1e9, "samples"), 8, "How long each lasts.")
GAIN = _option("gain", _DB, 0, "Gain, after the noise.")
GAIN_STEPS = _option(
    "gain-steps", number("dB", 0, 100), 0, "The gain steps down by this and up again, by turns."
)
GAIN_STEP_RATE = _option(
    "gain-step-rate", number("Hz", 1e-9), 10, "How many steps come a second, at random."
)
IQ_GAIN = _option("iq-gain", number("dB", -40, 40), 0, "Q's gain over I's.")
IQ_PHASE = _option("iq-phase", number("degrees", -90, 90), 0, "Q's error from a right angle.")
DC = _option("dc", COMPLEX, 0, "A constant added to the output.")
DC_NOTCH = _option("dc-notch", number("Hz", 0), 0, "The 3 dB corner of a DC blocker.")
CLIP = _option("clip", number("", 1e-12, 1e12), None, "Limit I and Q to this. Default: no limit.")
ADC_BITS = _option(
    "adc-bits", integer(2, 24), None, "Round I and Q; full scale is --clip, or 1. Default: don't."
)

# These are typical figures for a pair of radios. docs/channel.md gives their sources.
_HARDWARE_SETS: dict[str, dict[Option, float]] = {
    "cheap": {PPM: 30, PHASE_NOISE: 30, GAIN_STEPS: 4, IQ_GAIN: 0.5, IQ_PHASE: 3, DC_NOTCH: 160},
    "usrp": {PPM: 2, PLL_NOISE: 2.1, IQ_GAIN: 0.2, IQ_PHASE: 1.5},
}
HARDWARE = _option(
    "hardware",
    choice(*_HARDWARE_SETS),
    None,
    "A typical radio's faults, each of which its own option overrides. "
    + " ".join(
        f"{name} is {' '.join(f'--{option.name} {value}' for option, value in figures.items())}."
        for name, figures in _HARDWARE_SETS.items()
    ),
)

SEED = _option(
    "seed",
    integer(0, 2**64 - 1),
    None,
    "Makes the output repeatable. Default: a fresh one, reported.",
)
REPORT_EVERY = _option("report-every", integer(1, 1e15, "samples"), 4096, "Spacing of --report.")

OPTIONS = (
    SNR,
    EBN0,
    ESN0,
    NOISE_POWER,
    SIGNAL_POWER,
    EB,
    BITS_PER_SAMPLE,
    BITS_PER_SYMBOL,
    NOISE_KIND,
    COMPRESSION,
    TAPS,
    TAP_DELAYS,
    PROFILE,
    DELAY_SPREAD,
    PATH_DELAYS,
    PATH_POWERS,
    DOPPLER,
    BLOCK_FADING,
    RICE,
    CORRELATION,
    MATRIX,
    PPM,
    DELAY,
    CFO,
    DRIFT,
    PHASE,
    PHASE_NOISE,
    PLL_NOISE,
    PLL_BANDWIDTH,
    TONE,
    TONE_FREQ,
    TONE_ANGLE,
    ADJACENT,
    ADJACENT_FREQ,
    ADJACENT_WIDTH,
    ADJACENT_ANGLE,
    IMPULSES,
    IMPULSE_RATE,
    IMPULSE_LENGTH,
    IMPULSE_ANGLE,
    GAIN,
    GAIN_STEPS,
    GAIN_STEP_RATE,
    IQ_GAIN,
    IQ_PHASE,
    DC,
    DC_NOTCH,
    CLIP,
    ADC_BITS,
    HARDWARE,
    SEED,
    REPORT_EVERY,
)


def fresh_seed() -> int:
    """Return a random seed that is small enough to stay exact in any reader of JSON or CSV."""
    return int.from_bytes(os.urandom(6), "little")


def read_channel(settings: Settings) -> ChannelConfig:
    """Read all but the noise, whose power depends on the input."""
    from sdrtool.channel.config import ChannelConfig

    settings = _with_hardware(settings)
    if settings[TONE] is None:
        settings.refuse(TONE_FREQ, TONE_ANGLE, because="needs --tone")
    if settings[ADJACENT] is None:
        settings.refuse(ADJACENT_FREQ, ADJACENT_WIDTH, ADJACENT_ANGLE, because="needs --adjacent")
    if settings[IMPULSES] is None:
        settings.refuse(IMPULSE_RATE, IMPULSE_LENGTH, IMPULSE_ANGLE, because="needs --impulses")
    # A sweep may take these two through 0.
    if not (settings[PLL_NOISE] or settings.is_given(PLL_NOISE)):
        settings.refuse(PLL_BANDWIDTH, because="needs --pll-noise")
    if not (settings[GAIN_STEPS] or settings.is_given(GAIN_STEPS)):
        settings.refuse(GAIN_STEP_RATE, because="needs --gain-steps")
    if abs(settings[DC]) > _MAX_DC:
        raise SdrtoolError("--dc: must be at most 1e15 in size")
    paths = read_paths(settings)
    tx_antennas, rx_antennas = read_antennas(settings, paths.matrix if paths else None)
    # A sweep may take the antennas through 1.
    if tx_antennas * rx_antennas == 1 and not any(map(settings.is_set, ANTENNA_OPTIONS)):
        angles = TONE_ANGLE, ADJACENT_ANGLE, IMPULSE_ANGLE
        settings.refuse(CORRELATION, *angles, because="needs several antennas: give --rx-antennas")
    config = ChannelConfig(
        rate_hz=settings.rate_hz,
        seed=fresh_seed() if settings[SEED] is None else settings[SEED],
        compression_db=settings[COMPRESSION],
        tx_antennas=tx_antennas,
        rx_antennas=rx_antennas,
        paths=paths,
        ppm=settings[PPM],
        delay=settings[DELAY],
        cfo_hz=settings[CFO],
        drift_hz_per_s=settings[DRIFT],
        phase_deg=settings[PHASE],
        linewidth_hz=settings[PHASE_NOISE],
        pll_rms_deg=settings[PLL_NOISE],
        pll_bandwidth_hz=settings[PLL_BANDWIDTH],
        tone_db=settings[TONE],
        tone_hz=_hz_or(settings, TONE_FREQ, settings.rate_hz / 10),
        tone_angle_deg=settings[TONE_ANGLE],
        adjacent_db=settings[ADJACENT],
        adjacent_hz=_hz_or(settings, ADJACENT_FREQ, 0.375 * settings.rate_hz),
        adjacent_width_hz=_hz_or(settings, ADJACENT_WIDTH, settings.rate_hz / 5),
        adjacent_angle_deg=settings[ADJACENT_ANGLE],
        impulse_db=settings[IMPULSES],
        impulse_rate_hz=settings[IMPULSE_RATE],
        impulse_samples=settings[IMPULSE_LENGTH],
        impulse_angle_deg=settings[IMPULSE_ANGLE],
        gain_db=settings[GAIN],
        gain_step_db=settings[GAIN_STEPS],
        gain_step_rate_hz=settings[GAIN_STEP_RATE],
        iq_gain_db=settings[IQ_GAIN],
        iq_phase_deg=settings[IQ_PHASE],
        dc=settings[DC],
        dc_notch_hz=settings[DC_NOTCH],
        clip=settings[CLIP],
        adc_bits=settings[ADC_BITS],
        report_every_samples=settings[REPORT_EVERY],
    )
    if settings[NOISE_KIND] != "auto":
        return replace(config, real_noise=settings[NOISE_KIND] == "real")
    is_real_file = settings.source is not None and not settings.source.capture.form.is_complex
    return replace(config, real_noise=is_real_file and config.keeps_real)


def read_noise(settings: Settings) -> NoiseRequest:
    from sdrtool.channel.config import NoiseRequest

    chosen = _one_of(settings, SNR, EBN0, ESN0, NOISE_POWER)
    if chosen is not EBN0:
        settings.refuse(BITS_PER_SAMPLE, BITS_PER_SYMBOL, EB, because="needs --ebn0")
    if settings[BITS_PER_SAMPLE]:
        settings.refuse(EB, BITS_PER_SYMBOL, because="needs a header, not --bits-per-sample")
    return NoiseRequest(
        snr_db=settings[SNR] if chosen is SNR else None,
        ebn0_db=settings[EBN0] if chosen is EBN0 else None,
        esn0_db=settings[ESN0] if chosen is ESN0 else None,
        noise_power_db=settings[NOISE_POWER] if chosen is NOISE_POWER else None,
        signal_power_db=settings[SIGNAL_POWER],
        bits_per_sample=settings[BITS_PER_SAMPLE],
        bits_per_symbol=settings[BITS_PER_SYMBOL],
        charge_overhead=settings[EB] == "total",
        is_kind_chosen=settings[NOISE_KIND] != "auto",
    )


def read_paths(settings: Settings) -> Paths | None:
    """Read the fixed or fading paths. None stands for a channel without any."""
    from sdrtool.channel.config import Paths

    source = _one_of(settings, TAPS, PROFILE, PATH_DELAYS)
    variation = _one_of(settings, DOPPLER, BLOCK_FADING)
    if source is not TAPS:
        settings.refuse(TAP_DELAYS, because="needs --taps")
    if source is not PATH_DELAYS:
        settings.refuse(PATH_POWERS, because="needs --path-delays")
    if settings[PROFILE] not in SCALABLE_NAMES:
        settings.refuse(DELAY_SPREAD, because="needs a tdl --profile")

    matrix = read_matrix(settings)
    if source is TAPS:
        reason = "needs --profile or --path-delays: --taps do not fade"
        settings.refuse(DOPPLER, BLOCK_FADING, RICE, CORRELATION, because=reason)
        gains = _fixed_gains(settings)
        _require_same_length(TAPS, gains, TAP_DELAYS, settings[TAP_DELAYS])
        delays = settings[TAP_DELAYS] or tuple(range(len(gains)))
        return Paths(delays=delays, gains=gains, matrix=matrix)

    if source is PATH_DELAYS:
        delays_s = settings[PATH_DELAYS]
        _require_same_length(PATH_DELAYS, delays_s, PATH_POWERS, settings[PATH_POWERS])
        powers_db = settings[PATH_POWERS] or (0,) * len(delays_s)
    elif source is PROFILE or variation or settings[RICE] is not None or settings[CORRELATION]:
        # An option that only says how paths fade implies a single path.
        profile = settings[PROFILE] or "flat"
        delays_s, powers_db = profile_table(profile, settings[DELAY_SPREAD])
    else:
        return Paths(delays=(0,), gains=(1,), matrix=matrix) if matrix else None
    if settings[RICE] is None:
        settings.refuse(MATRIX, because="does not fade: it goes alone, with --taps or with --rice")
    tx_correlation, rx_correlation = settings[CORRELATION] or (0, 0)
    return Paths(
        # The rounding keeps a delay that is meant to be whole from being interpolated.
        delays=tuple(round(delay_s * settings.rate_hz, 9) for delay_s in delays_s),
        gains=tuple(10 ** (power_db / 20) for power_db in powers_db),
        fading=True,
        doppler_hz=settings[DOPPLER] if variation is DOPPLER else 0,
        rice_db=settings[RICE],
        per_burst=variation is BLOCK_FADING,
        tx_correlation=tx_correlation,
        rx_correlation=rx_correlation,
        matrix=matrix,
    )


def _fixed_gains(settings: Settings) -> tuple[complex, ...]:
    given = settings[TAPS]
    if not isinstance(given, str):
        return given
    from sdrtool.io.taps import read_taps

    return tuple(map(complex, read_taps(given, settings.console.warn, _MAX_TAPS)))


def _with_hardware(settings: Settings) -> Settings:
    """Add the figures of --hardware, but for those that an option or the link has set."""
    figures = _HARDWARE_SETS.get(settings[HARDWARE], {})
    linked = settings.link.tables.get("channel", {}) if settings.link else {}
    typical = {it.name: value for it, value in figures.items() if it.name not in linked}
    return replace(settings, given={**typical, **settings.given})


def _hz_or(settings: Settings, option: Option, default_hz: float) -> float:
    return default_hz if settings[option] is None else settings[option]


def _one_of(settings: Settings, *alternatives: Option) -> Option | None:
    """Return the one that is set. One given as an option overrules the link's choice of another."""
    in_force = [option for option in alternatives if _is_set(settings[option])]
    given = [option for option in in_force if settings.is_given(option)]
    chosen = given or in_force
    if len(chosen) > 1:
        raise SdrtoolError(f"give either --{chosen[0].name} or --{chosen[1].name}, not both")
    return chosen[0] if chosen else None


def _is_set(value: object) -> bool:
    """A value of 0 is set, as in --snr 0, but a flag that is off is not."""
    return value is not None and value is not False


def _require_same_length(
    first: Option, values: Sized, second: Option, others: Sized | None
) -> None:
    if others and len(values) != len(others):
        counts = f"{len(values)} and {len(others)}"
        raise SdrtoolError(f"--{first.name} and --{second.name} differ in length: {counts}")
