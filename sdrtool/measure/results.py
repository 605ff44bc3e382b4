"""The object that `ber --json` prints, and merging several into one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sdrtool.measure.interval import (
    Spread,
    interval,
    spread_of_frames,
    spread_of_runs,
    variance_behind,
)

Result = dict[str, Any]

KEYS = (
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
COUNT_KEYS = ("bits", "bit_errors", "bit_errors_squared", "frames_sent", "frames", "frame_errors")
THEORY_KEY = "theory_ber"  # a sweep adds it
# A sweep's variable may be called scheme or fec, as it then says what that column would.
MEASURED_KEYS = {*KEYS, THEORY_KEY} - {"scheme", "fec"}
MIXED = "mixed"  # the scheme or code of frames that had several
_FADING_RATIO = 1.25  # of the two means of an SNR; the estimates' own noise stays under it


def complete(known: Mapping[str, Any], dependent: Spread | None = None) -> Result:
    """A whole result, from the COUNT_KEYS and whichever other measurements are known.

    `dependent` is the spread of the error count, where frames are known not to be independent.
    """
    result: Result = {key: known.get(key) for key in KEYS}
    bits, errors, sent = result["bits"], result["bit_errors"], result["frames_sent"]
    result["frames_lost"] = sent - result["frames"]
    result["fer"] = (result["frames_lost"] + result["frame_errors"]) / sent if sent else None
    if bits:
        variance = max(_spread(result).widened, dependent.widened if dependent else 0)
        result["ber"] = errors / bits
        result["ber_low"], result["ber_high"] = interval(bits, errors, variance, result["fec"])
    return result


def merge(results: Iterable[Mapping[str, Any]]) -> Result:
    """One result for several independent runs of the same experiment.

    Give it all the runs at once where you can: how much they differ goes into the interval.
    """
    runs = list(results)
    known: Result = {key: sum(run[key] for run in runs) for key in COUNT_KEYS}
    for key in "scheme", "fec":
        known[key] = common_name(run[key] for run in runs)
    if raw := [run for run in runs if run["raw_ber"] is not None and run["bits"]]:
        weighted = math.fsum(run["raw_ber"] * run["bits"] for run in raw)
        known["raw_ber"] = weighted / sum(run["bits"] for run in raw)
    for key in "measured_snr_db", "measured_ebn0_db":
        heard = [(run["frames"], 10 ** (run[key] / 10)) for run in runs if run[key] is not None]
        known[key] = mean_snr_db(
            sum(frames for frames, _ in heard),
            math.fsum(frames * snr for frames, snr in heard),
            math.fsum(frames / snr for frames, snr in heard),
        )
    return complete(known, _dependent_spread([run for run in runs if run["bits"]], known))


def common_name(names: Iterable[str | None]) -> str | None:
    distinct = set(names) - {None}
    return MIXED if len(distinct) > 1 else next(iter(distinct), None)


def is_fading(count: int, snr_sum: float, noise_sum: float) -> bool:
    """Whether `count` linear SNRs vary, given their sum and the sum of their inverses."""
    return snr_sum * noise_sum > _FADING_RATIO * count**2


def mean_snr_db(count: int, snr_sum: float, noise_sum: float) -> float | None:
    """On a steady channel the noise powers are averaged, which leaves no bias. On a fading one
    the deepest fade would swamp that mean, so the signal powers are."""
    if not count:
        return None
    mean = snr_sum / count if is_fading(count, snr_sum, noise_sum) else count / noise_sum
    return round(10 * math.log10(mean), 3)


def _spread(result: Mapping[str, Any]) -> Spread:
    return spread_of_frames(result["frames"], result["bit_errors"], result["bit_errors_squared"])


def _dependent_spread(runs: Sequence[Mapping[str, Any]], total: Result) -> Spread | None:
    """What the sums cannot show: dependence that a run saw, and differences between the runs."""
    if not total["bit_errors"]:
        return None
    independent = _spread(total)
    within = Spread(independent.variance + sum(map(_excess_variance, runs)), independent.degrees)
    bits, errors = ([run[key] for run in runs] for key in ("bits", "bit_errors"))
    between = spread_of_runs(bits, errors, max(independent.variance, total["bit_errors"] / 2))
    return between if between and between.widened > within.widened else within


def _excess_variance(run: Mapping[str, Any]) -> float:
    """How much more variance a run's own interval shows than its sums do."""
    bits, errors, spread = run["bits"], run["bit_errors"], _spread(run)
    if run["ber_low"] >= interval(bits, errors, spread.widened, run["fec"])[0] * (1 - 1e-4):
        return 0.0
    return variance_behind(bits, errors, run["ber_low"]) - spread.widened
