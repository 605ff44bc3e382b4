from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from sdrtool.commands import REGISTRY
from sdrtool.errors import SdrtoolError
from sdrtool.options import truth
from sdrtool.options.command import FRAME_REPORT, WAVEFORMS, Manual, StageCommand
from sdrtool.options.own_coding import SENDERS_FEC, with_own_coding
from sdrtool.options.settings import Option, Settings
from sdrtool.options.shared import BARE_OUTPUT, MAX_CFO, PROTECT, RELIABILITY, bare_output
from sdrtool.options.values import FLAG, integer
from sdrtool.options.waveforms import spread

if TYPE_CHECKING:
    from sdrtool.stage import Stage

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

--continuous joins a signal that has no preamble at any moment, and acquires it again after a gap.
It writes a bare symbol of --scheme for each code period, which is 0 while there is no lock, and
exits with 1 if there never is one. With --code gps it takes a capture at any --rate, and --periods
20 sums the symbols into the satellite's navigation bits.
"""

_EXAMPLES = [
    (
        "Receive through an echo and a carrier offset",
        "echo hello | sdrtool frame | sdrtool spread |\n"
        "  sdrtool channel --taps 1,0.7j --tap-delays 0,12 --cfo 3k --snr -10 |\n"
        "  sdrtool despread --trace tracking=tracking.csv | sdrtool deframe",
    ),
    (
        "The ideal receiver on slow fading",
        "sdrtool run 'frame --test 20 --size 50 | spread | channel --ebn0 15 --doppler 5 |\n"
        "  despread --truth auto | ber'",
    ),
    (
        "Find a GPS satellite",
        "sdrtool frame --test 1 --size 1 | sdrtool spread --code gps --user 7 |\n"
        "  sdrtool channel --rate 4.092M --cfo 1.7k --noise-power 20 -o sky.cf32\n"
        "sdrtool despread --code gps --search --max-cfo 3k -i sky.cf32",
    ),
    (
        "Join an endless text in mid-stream",
        "seq 99 | sdrtool spread --link zcz-cdma --packed --continuous |\n"
        "  sdrtool slice --start 12345 | sdrtool despread --link zcz-cdma --continuous |\n"
        "  sdrtool demod --link zcz-cdma --bare --text",
    ),
]


CANCEL = Option(
    "cancel", FLAG, False, "First subtract the stronger ones among --users.", ("spread",)
)
SEARCH = Option("search", FLAG, False, "Decode nothing, and list the users that are on the air.")
JSON = Option("json", FLAG, False, "With --search, print one JSON object that lists the users.")
CONTINUOUS = Option(
    "continuous", FLAG, False, "Lock onto a signal with no preamble; write bare symbols."
)
SCHEME = replace(
    spread.SCHEME,
    help="Constellation of --continuous, or the sender's own points. Default: the link's, or qpsk; "
    "bpsk for gps.",
)
_DWELL_SYMBOLS = 30
_GPS_DWELL_SYMBOLS = 10  # Its captures are often only a few milliseconds long.
DWELL = Option(
    "dwell",
    integer(1, 240),
    None,
    f"Code periods that --search or --continuous sums. Default: {_DWELL_SYMBOLS}; "
    f"{_GPS_DWELL_SYMBOLS} to --search for gps.",
)
# Both take an input with at least so many samples a chip, and this many times --sps at most.
_LEAST_SPS = 0.9
_MOST_DECIMATION = 100


def build(settings: Settings) -> Stage:
    settings.require_waveform("spread", COMMAND.name)
    if not settings[CONTINUOUS]:
        settings.refuse(spread.PERIODS, because="needs --continuous")
    if settings[SEARCH]:
        return _build_user_search(settings)
    if settings[JSON]:
        raise SdrtoolError("--json needs --search; --report FILE lists the frames as JSON")
    return _build_continuous(settings) if settings[CONTINUOUS] else _build_receiver(settings)


def _build_receiver(settings: Settings) -> Stage:
    from sdrtool.burst.stages import Bare, Receiver
    from sdrtool.diagnose.guard import Guarded
    from sdrtool.spread.receiver import SpreadSpectrum

    if settings[DWELL]:
        raise SdrtoolError("--dwell needs --search or --continuous")
    config = spread.config_of(settings)
    methods = spread.methods_of(settings, config, follows_cancellation=settings[CANCEL])
    waveform = SpreadSpectrum(config, methods)
    if truth.is_ideal(settings):
        unused = (MAX_CFO, spread.FALSE_ALARM, spread.TRACK, spread.FINGERS, CANCEL, PROTECT)
        return truth.build_ideal(settings, COMMAND.name, [waveform], unused)
    make_receiver: Callable[[SpreadSpectrum, float, Bare], Receiver] = Receiver
    if settings[CANCEL]:
        from sdrtool.spread.stages import CancellingReceiver

        make_receiver = CancellingReceiver
    receiver = make_receiver(waveform, spread.checked_rate_hz(settings), bare_output(settings))
    return Guarded(
        with_own_coding(receiver, settings), COMMAND.name, settings, waveform, commands=REGISTRY
    )


def _build_continuous(settings: Settings) -> Stage:
    from sdrtool.dsp.resampler import Resampler
    from sdrtool.spread.cancellation import Canceller
    from sdrtool.spread.continuous.config import ContinuousConfig
    from sdrtool.spread.continuous.long_symbols import PeriodSummer
    from sdrtool.spread.continuous.receiver import ContinuousDespreader
    from sdrtool.tools.series import Series

    settings.refuse(spread.FINGERS, because="is for bursts: --continuous follows one path")
    settings.refuse(
        PROTECT,
        spread.PILOT_INTERVAL,
        RELIABILITY,
        *truth.RECEIVER_OPTIONS,
        because="is for bursts, and --continuous has none",
    )
    layout = spread.config_of(settings)
    rate_hz, input_rate_hz = _rates_hz(settings)
    config = ContinuousConfig(
        spread=layout,
        scheme=spread.scheme_of(settings),
        max_cfo_cycles=spread.max_cfo_cycles(settings, layout),
        dwell_symbols=settings[DWELL] or _DWELL_SYMBOLS,
        false_alarm=spread.continuous_false_alarm(settings),
        tracks_code=settings[spread.TRACK],
        has_long_symbols=layout.family.name == "gps" or settings[spread.PERIODS] > 1,
        rate_hz=rate_hz,
        input_rate_hz=input_rate_hz,
    )
    stages: list[Stage] = []
    if input_rate_hz != rate_hz:
        stages.append(Resampler(rate_hz / input_rate_hz))
    if settings[CANCEL]:
        stages.append(Canceller(layout, config.max_cfo_cycles))
    stages.append(ContinuousDespreader(config))
    if settings[spread.PERIODS] > 1:
        stages.append(PeriodSummer(settings[spread.PERIODS], rate_hz / layout.period))
    receiver = Series(*stages)
    receiver.output_rate_is_assumed = settings.rate == (rate_hz, "default")
    return receiver


def _rates_hz(settings: Settings) -> tuple[float, float]:
    """The rate at which a chip lasts --sps samples, and the input's, which for gps may differ."""
    rate_hz = spread.own_rate_hz(settings)
    input_rate_hz = settings.rate_hz if spread.rate_is_stated(settings) else rate_hz
    chip_rate_hz = rate_hz / settings[spread.SPS]
    most_sps = _MOST_DECIMATION * settings[spread.SPS]
    if not _LEAST_SPS * chip_rate_hz <= input_rate_hz <= _MOST_DECIMATION * rate_hz:
        raise SdrtoolError(
            f"--rate: {input_rate_hz:.9g} S/s cannot be searched for {chip_rate_hz:.9g} chips a "
            f"second: it must be from {_LEAST_SPS} to {most_sps} times that"
        )
    return rate_hz, input_rate_hz


def _build_user_search(settings: Settings) -> Stage:
    from sdrtool.spread.user_search import UserSearch

    for option in CANCEL, BARE_OUTPUT, RELIABILITY, PROTECT, CONTINUOUS, *truth.RECEIVER_OPTIONS:
        if settings.is_given(option) and settings[option]:
            raise SdrtoolError(f"give either --search or --{option.name}, not both")
    rate_hz, input_rate_hz = _rates_hz(settings)
    config = spread.config_of(settings)
    usual_dwell = _GPS_DWELL_SYMBOLS if config.family.name == "gps" else _DWELL_SYMBOLS
    return UserSearch(
        config,
        max_cfo_cycles=spread.max_cfo_cycles(settings, config),
        rate_hz=rate_hz,
        input_rate_hz=input_rate_hz,
        dwell_symbols=settings[DWELL] or usual_dwell,
        false_alarm=spread.search_false_alarm(settings),
        as_json=settings[JSON],
    )


COMMAND = StageCommand(
    name="despread",
    manual=Manual(WAVEFORMS, _TEXT, _EXAMPLES),
    options=(
        *spread.SEARCH_OPTIONS,
        spread.TRACK,
        spread.FINGERS,
        CANCEL,
        PROTECT,
        BARE_OUTPUT,
        RELIABILITY,
        CONTINUOUS,
        SCHEME,
        SENDERS_FEC,
        spread.PERIODS,
        SEARCH,
        DWELL,
        JSON,
        *truth.RECEIVER_OPTIONS,
    ),
    build=build,
    gives_symbols=True,
    report=f"{FRAME_REPORT}, or with --continuous each lock's",
    traces={**spread.SYNC_TRACES, "tracking": "each payload symbol's timing, phase and SNR (CSV)"},
)
