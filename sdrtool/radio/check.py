"""--check: finding gains that work through a loopback cable, or else what is wrong."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from sdrtool.arrays import Array
from sdrtool.frozen import frozen
from sdrtool.io.output import CaptureStage
from sdrtool.radio.device import GainRange
from sdrtool.radio.faults import Fault
from sdrtool.radio.loopback import TEST_FRAMES, BuildStage, Loopback, Trial
from sdrtool.radio.session import RadioConfig
from sdrtool.units import format_number

_STEP_DB = 10
# A radio's full power is at most about 20 dBm. This far under it, and after an attenuator of 30 dB,
# even a peak stays below the -15 dBm that the most delicate receivers allow.
_CEILING_BACK_OFF_DB = 10
# Full scale at the lowest receive gain is about 0 dBm. An input above this gets no further step.
_STRONGEST_INPUT_DB = -30

_WANTED_SNR_DB = 30
_MOST_SHORTFALL_DB = 8  # If a step gains so much less SNR than it should, distortion is the limit.
# These are peaks of I and Q, relative to full scale.
_HIGHEST_PEAK_DB = -3
_WANTED_PEAK_DB = -15
_LOWEST_PEAK_DB = -25

# At the ceiling, a signal that is weaker than both of these has lost over 80 dB: it is leakage.
_LEAKAGE_SNR_DB = 18
_LEAKAGE_DB_HZ = 78
_MOST_IMBALANCE_DB = 20  # A channel with so much less SNR than another has no cable.
_NO_GAINS = GainRange(0, 0)  # A radio that takes any gain needs none.


@frozen
class _Limits:
    """How far the gains may go."""

    tx_ceiling_db: float
    rx: GainRange

    def input_db(self, trial: Trial) -> float:
        """The peak that the receiver would show at its lowest gain."""
        return trial.peak_db - (trial.rx_gain_db - self.rx.lowest_db)


class RadioCheck(CaptureStage):
    """Writes a line for each pair of gains that it tries, and then its verdict."""

    input_dtype = None
    output_dtype = np.uint8
    output_is_text = True
    is_recording = True

    def __init__(self, config: RadioConfig, build_stage: BuildStage) -> None:
        self._config = config
        self._build_stage = build_stage

    def drain(self) -> Iterator[Array]:
        for line in self._lines():
            yield np.frombuffer(f"{line}\n".encode(), np.uint8)

    def _lines(self) -> Iterator[str]:
        loopback = Loopback(self._config, self._build_stage, self.warn, self._tell_fault)
        try:
            tx_gains = loopback.tx.gain_range or _NO_GAINS
            limits = _Limits(self._ceiling_db(tx_gains), loopback.rx.gain_range or _NO_GAINS)
            yield (
                f"{loopback.name}: raising the transmit gain in steps of {_STEP_DB} dB, "
                f"to at most {limits.tx_ceiling_db:g} dB"
            )
            first_gains = min(tx_gains.lowest_db, limits.tx_ceiling_db), loopback.rx.gain_db or 0
            trials = yield from _search(loopback, first_gains, limits)
        finally:
            loopback.close()
        rate_hz = loopback.rx.rate_hz
        if problem := _problem(trials, limits, rate_hz):
            self.data_missing = True
            yield f"failed: {problem}"
        else:
            yield from _result_lines(trials[-1], rate_hz)

    def _ceiling_db(self, gains: GainRange) -> float:
        """It is in whole dB where it can be, since a radio may round a fraction up."""
        assert self._config.send
        wanted_db = self._config.send.port.gain_db
        if wanted_db is None:
            wanted_db = gains.highest_db - _CEILING_BACK_OFF_DB
        elif gains is _NO_GAINS:
            return wanted_db
        return gains.choose("tx", math.floor(wanted_db))

    def _tell_fault(self, fault: Fault) -> None:
        self.warn(str(fault))
        if self.on_report:
            self.on_report(fault.report())


def _search(
    loopback: Loopback, gains: tuple[float, float] | None, limits: _Limits
) -> Generator[str, None, list[Trial]]:
    """Yield a line for each trial, from these gains on. Returns the trials, with the best last."""
    trials: list[Trial] = []
    tried = set()
    while gains and gains not in tried:
        tried.add(gains)
        trial = loopback.try_gains(*gains)
        yield _trial_line(trial)
        if trials and _was_in_vain(trials[-1], trial):
            limits = replace(limits, tx_ceiling_db=trials[-1].tx_gain_db)
        else:
            trials.append(trial)
        gains = _next_gains(trials[-1], limits)
    return trials


def _next_gains(last: Trial, limits: _Limits) -> tuple[float, float] | None:
    """The transmit and receive gains to try next, or None if no others would do better."""
    if last.had_fault:
        return None  # The level may have been missed, so a higher gain is not known to be safe.
    if last.peak_db > _HIGHEST_PEAK_DB:
        return last.tx_gain_db, max(last.rx_gain_db - _STEP_DB, limits.rx.lowest_db)
    wants_more = last.snr_db is None or last.snr_db < _WANTED_SNR_DB
    may_rise = (
        last.tx_gain_db < limits.tx_ceiling_db and limits.input_db(last) < _STRONGEST_INPUT_DB
    )
    if wants_more and may_rise:
        return min(math.floor(last.tx_gain_db + _STEP_DB), limits.tx_ceiling_db), last.rx_gain_db
    if last.peak_db < _LOWEST_PEAK_DB:
        rise_db = round(min(_WANTED_PEAK_DB - last.peak_db, 2 * _STEP_DB))
        return last.tx_gain_db, min(last.rx_gain_db + rise_db, limits.rx.highest_db)
    return None


def _was_in_vain(before: Trial, after: Trial) -> bool:
    """Whether a rise of the transmit gain did little for frames that were whole already."""
    rise_db = after.tx_gain_db - before.tx_gain_db
    if rise_db <= 0 or before.snr_db is None or before.frames_whole < TEST_FRAMES:
        return False
    if after.had_fault or after.peak_db > _HIGHEST_PEAK_DB:
        return False  # Neither is the transmitter's doing.
    if after.snr_db is None:
        return True
    return rise_db - (after.snr_db - before.snr_db) > _MOST_SHORTFALL_DB


def _problem(trials: list[Trial], limits: _Limits, rate_hz: float) -> str | None:
    """What is wrong, going by the last trial. None means that its gains work."""
    last = trials[-1]
    at_ceiling = last.tx_gain_db >= limits.tx_ceiling_db
    cable_advice = (
        "the cable is missing, or on the wrong connector: join the transmitter to the receiver "
        "through an attenuator of 30 to 70 dB"
    )
    if last.had_fault:
        return "this computer does not keep up with the radio: try a lower --rate"
    if last.peak_db > _HIGHEST_PEAK_DB:
        return "the receiver clips even at its lowest gain: add an attenuator"
    best_db = max(-math.inf if it.snr_db is None else it.snr_db for it in last.cables)
    if best_db > (last.snr_db or 0) + _MOST_IMBALANCE_DB:
        return f"little or nothing arrives from {last.weakest.name}, so {cable_advice}"
    if last.snr_db is None:
        signal_rise_db = limits.input_db(last) - limits.input_db(trials[0])
        if signal_rise_db > _STEP_DB or not at_ceiling:
            return (
                "a signal arrives, but no frame is found in it: look for another transmitter, "
                "or try another --freq or --rate"
            )
        return (
            f"nothing arrives at the ceiling of {limits.tx_ceiling_db:g} dB, so {cable_advice}; "
            "if you lowered --tx-gain or --power, raise it"
        )
    density_db_hz = last.snr_db + 10 * math.log10(rate_hz)
    if at_ceiling and last.snr_db < _LEAKAGE_SNR_DB and density_db_hz < _LEAKAGE_DB_HZ:
        return (
            f"only a trace arrives at the ceiling of {limits.tx_ceiling_db:g} dB, as leaks "
            f"across a radio; unless that ceiling is too low, {cable_advice}"
        )
    if last.frames_whole < TEST_FRAMES:
        return (
            f"only {last.frames_whole} of {TEST_FRAMES} frames arrive whole, at an SNR of "
            f"{last.snr_db:.0f} dB: look for interference or a loose connector, or lower --power"
        )
    return None


def _trial_line(trial: Trial) -> str:
    line = (
        f"  tx gain {trial.tx_gain_db:2g} dB, rx gain {trial.rx_gain_db:2g} dB: "
        f"peak {trial.peak_db:3.0f} dB, {trial.frames_whole} of {TEST_FRAMES} frames"
    )
    return line if trial.snr_db is None else f"{line}, SNR {trial.snr_db:.0f} dB"


def _result_lines(trial: Trial, rate_hz: float) -> Iterator[str]:
    cable = trial.weakest
    if cable.delay_samples is None:
        delay = "not known, as this radio has no clock"
    else:
        delay_us = 1e6 * cable.delay_samples / rate_hz
        delay = f"{cable.delay_samples} samples, {delay_us:.1f} us"
    rows = {
        "level": f"peak {trial.peak_db:.1f} dB of full scale",
        "SNR": f"{trial.snr_db:.1f} dB",
        "offset": format_number(round(cable.cfo_hz or 0, 1) + 0.0, "Hz"),
        "delay": delay,
        "use": f"--tx-gain {trial.tx_gain_db:g} --rx-gain {trial.rx_gain_db:g}",
    }
    if len(trial.cables) > 1:
        for it in trial.cables:
            yield (
                f"{it.name}: peak {it.peak_db:.1f} dB, SNR {it.snr_db:.1f} dB, "
                f"delay {it.delay_samples} samples"
            )
    for name, text in rows.items():
        yield f"{name:8}{text}"
