"""The object that `ber --json` prints, and merging several into one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sdrtool.measure.interval import (
    VarianceEstimate,
    binomial_variance,
    frame_interval,
    interval,
    variance_from_frames,
    variance_from_lower_end,
    variance_from_runs,
)

Result = dict[str, Any]

# Every release has these, so a stored result does too.
FIRST_KEYS = (
    "bits",
    "bit_errors",
    "bit_errors_squared",
    "ber",
    "ber_low",
    "ber_high",
    "raw_ber",
    "frames_sent",
    "frames",
    "frames_lost",
    "frame_errors",
    "fer",
    "scheme",
    "fec",
    "measured_snr_db",
    "measured_ebn0_db",
)
GOODPUT_KEY = "goodput_bits_per_symbol"
KEYS = (*FIRST_KEYS, "fer_low", "fer_high", "frames_per_fade", "evm_db", GOODPUT_KEY)
COUNT_KEYS = ("bits", "bit_errors", "bit_errors_squared", "frames_sent", "frames", "frame_errors")
THEORY_KEY = "theory_ber"  # A sweep adds it.
# A sweep's variable may be called scheme or fec, as it then says what that column would.
MEASURED_KEYS = {*KEYS, THEORY_KEY} - {"scheme", "fec"}
# Release 0.1.0 let a variable have these names too, so one still takes such a column's place.
LATER_KEYS = set(KEYS) - set(FIRST_KEYS)
MIXED = "mixed"  # It stands for the scheme or code of frames that had several.

# A channel fades if its SNR's arithmetic mean is so many times its harmonic mean. The noise of the
# estimates themselves stays under that.
_FADING_RATIO = 1.25
_INTERVAL_TOLERANCE = 1e-4  # Lower ends that differ by this share or less count as the same.


def complete(
    known: Mapping[str, Any],
    dependent: VarianceEstimate | None = None,
    dependent_failures: VarianceEstimate | None = None,
) -> Result:
    """Return a whole result, from the COUNT_KEYS and whichever other measurements are known.

    Where frames are known not to be independent, `dependent` is the variance of the count of bit
    errors, and `dependent_failures` is that of the count of lost and wrong frames.
    """
    result: Result = {key: known.get(key) for key in KEYS}
    sent = result["frames_sent"]
    result["frames_lost"] = sent - result["frames"]
    frames_per_fade = result["frames_per_fade"] or 0
    if sent:
        failed = _failed(result)
        variance = dependent_failures.widened if dependent_failures else 0
        result["fer"] = failed / sent
        ends = frame_interval(sent, failed, variance, frames_per_fade)
        result["fer_low"], result["fer_high"] = ends
    bits = result["bits"]
    if bits:
        errors = result["bit_errors"]
        variance = _variance_if_independent(result).widened
        variance = max(variance, dependent.widened if dependent else 0)
        result["ber"] = errors / bits
        fade_bits = frames_per_fade * bits / result["frames"]
        ends = interval(bits, errors, variance, result["fec"], fade_bits)
        result["ber_low"], result["ber_high"] = ends
    return result


def merge(results: Iterable[Mapping[str, Any]]) -> Result:
    """Return one result for several independent runs of the same experiment.

    Give it all the runs at once where you can: how much they differ goes into the interval.
    """
    runs = list(results)
    runs_with_bits = [run for run in runs if run["bits"]]
    known: Result = {key: sum(run[key] for run in runs) for key in COUNT_KEYS}
    for key in "scheme", "fec":
        known[key] = common_name(run[key] for run in runs)
    known["raw_ber"] = _merged_raw_ber(runs_with_bits)
    for key in "measured_snr_db", "measured_ebn0_db":
        known[key] = _merged_snr_db(runs, key)
    known["frames_per_fade"] = _merged_frames_per_fade(runs_with_bits)
    known["evm_db"] = _merged_evm_db(runs_with_bits)
    known[GOODPUT_KEY] = _merged_goodput(runs, known)
    merged = complete(
        known, _merged_variance(runs_with_bits, known), _failure_variance_between(runs, known)
    )
    if len(runs) == 1 and runs[0].get("fer_low") is not None:
        # With no others to differ from, only the run itself knows how its failures fell.
        merged.update({key: runs[0][key] for key in ("fer_low", "fer_high")})
    return merged


def common_name(names: Iterable[str | None]) -> str | None:
    """Return the name that all share, or MIXED. None stands for a name that is not known."""
    distinct = set(names) - {None}
    if len(distinct) > 1:
        return MIXED
    return distinct.pop() if distinct else None


def is_fading(count: int, snr_sum: float, inverse_sum: float) -> bool:
    """Whether `count` linear SNRs vary, given their sum and the sum of their inverses."""
    return snr_sum * inverse_sum > _FADING_RATIO * count**2


def mean_snr_db(count: int, snr_sum: float, inverse_sum: float) -> float | None:
    """Return the mean of `count` linear SNRs, given their sum and the sum of their inverses.

    On a steady channel the noise powers are averaged, which leaves no bias. On a fading one the
    deepest fade would swamp that mean, so the signal powers are.
    """
    if not count:
        return None
    mean = snr_sum / count if is_fading(count, snr_sum, inverse_sum) else count / inverse_sum
    return round(10 * math.log10(mean), 3)


def mean_evm_db(weight: float, squared_sum: float) -> float | None:
    """Return the root mean square of EVMs, given the weighted sum of their squares."""
    return round(10 * math.log10(squared_sum / weight), 3) if squared_sum else None


def _good(result: Mapping[str, Any]) -> int:
    return result["frames"] - result["frame_errors"]


def _failed(result: Mapping[str, Any]) -> int:
    """Return how many frames were lost or wrong."""
    return result["frames_sent"] - _good(result)


def _failure_variance_between(
    runs: Sequence[Mapping[str, Any]], total: Result
) -> VarianceEstimate | None:
    runs = [run for run in runs if run["frames_sent"]]
    if not runs:
        return None
    expected_variance = binomial_variance(total["frames_sent"], _failed(total))
    sent = [run["frames_sent"] for run in runs]
    return variance_from_runs(sent, [_failed(run) for run in runs], expected_variance)


def _merged_frames_per_fade(runs: Sequence[Mapping[str, Any]]) -> float | None:
    """Where the runs' SNRs differ, a run that saw no fading lay within one fade."""
    snrs = [10 ** (snr_db / 10) for run in runs if (snr_db := run["measured_snr_db"]) is not None]
    runs_differ = is_fading(len(snrs), sum(snrs), sum(1 / snr for snr in snrs))
    faded = [run for run in runs if runs_differ or run.get("frames_per_fade")]
    if not faded:
        return None
    weighted_sum = sum(it["frames"] * (it.get("frames_per_fade") or it["frames"]) for it in faded)
    return round(weighted_sum / sum(run["frames"] for run in faded), 1)


def _merged_raw_ber(runs: Sequence[Mapping[str, Any]]) -> float | None:
    """Each run that measured it is weighted by its bits."""
    measured = [run for run in runs if run["raw_ber"] is not None]
    if not measured:
        return None
    weighted_sum = math.fsum(run["raw_ber"] * run["bits"] for run in measured)
    return weighted_sum / sum(run["bits"] for run in measured)


def _merged_evm_db(runs: Sequence[Mapping[str, Any]]) -> float | None:
    """Each run that measured it is weighted by its bits."""
    measured = [run for run in runs if run.get("evm_db") is not None]
    squared_sum = math.fsum(run["bits"] * 10 ** (run["evm_db"] / 10) for run in measured)
    return mean_evm_db(sum(run["bits"] for run in measured), squared_sum)


def _merged_goodput(runs: Sequence[Mapping[str, Any]], total: Result) -> float | None:
    """What a good frame carries, by the runs that measured it, times the share that are good."""
    measured = [run for run in runs if run.get(GOODPUT_KEY) is not None]
    good_frames = sum(map(_good, measured))
    if not good_frames:
        return 0.0 if measured and not _good(total) else None
    weighted_sum = math.fsum(run[GOODPUT_KEY] * run["frames_sent"] for run in measured)
    return weighted_sum / good_frames * _good(total) / total["frames_sent"]


def _merged_snr_db(runs: Sequence[Mapping[str, Any]], key: str) -> float | None:
    """Each run that measured it is weighted by its frames."""
    measured = [(run["frames"], 10 ** (run[key] / 10)) for run in runs if run[key] is not None]
    return mean_snr_db(
        count=sum(frames for frames, _ in measured),
        snr_sum=math.fsum(frames * snr for frames, snr in measured),
        inverse_sum=math.fsum(frames / snr for frames, snr in measured),
    )


def _variance_if_independent(result: Mapping[str, Any]) -> VarianceEstimate:
    return variance_from_frames(
        result["frames"], result["bit_errors"], result["bit_errors_squared"]
    )


def _merged_variance(runs: Sequence[Mapping[str, Any]], total: Result) -> VarianceEstimate | None:
    """Allow for what the sums cannot show: dependence within a run, and differences between runs.

    Of those two estimates, the one that gives the wider interval is returned.
    """
    if not total["bit_errors"]:
        return None
    independent = _variance_if_independent(total)
    excess = sum(_excess_variance(run) for run in runs)
    within_runs = VarianceEstimate(independent.variance + excess, independent.degrees)
    between_runs = variance_from_runs(
        bits=[run["bits"] for run in runs],
        errors=[run["bit_errors"] for run in runs],
        # Independent bits have at least this variance, at any error rate up to one half.
        expected_variance=max(independent.variance, total["bit_errors"] / 2),
    )
    if between_runs and between_runs.widened > within_runs.widened:
        return between_runs
    return within_runs


def _excess_variance(run: Mapping[str, Any]) -> float:
    """Return how much more variance a run's own interval shows than its sums do."""
    bits = run["bits"]
    errors = run["bit_errors"]
    independent_variance = _variance_if_independent(run).widened
    independent_low, _ = interval(bits, errors, independent_variance, run["fec"])
    if run["ber_low"] >= independent_low * (1 - _INTERVAL_TOLERANCE):
        return 0.0
    return variance_from_lower_end(bits, errors, run["ber_low"]) - independent_variance
