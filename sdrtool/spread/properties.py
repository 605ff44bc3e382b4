"""`codes`: a family's chips, and its correlations as measured."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import counted
from sdrtool.spread.families import Family
from sdrtool.stage import Stage

MEASURED_USERS = 64  # the work grows with the square of their number


@dataclass(frozen=True)
class Correlations:
    """The largest sizes, in chips, over all members and shifts. `odd` is where the data flips."""

    users_measured: int
    peak: int
    sidelobe: int
    sidelobe_odd: int
    sidelobe_aperiodic: int
    cross: int
    cross_odd: int
    zone_chips: int | None  # all of these are 0 up to this shift; None: not even at no shift


def measure(codes: Array) -> Correlations:
    codes = codes[:MEASURED_USERS]
    count, length = codes.shape
    spectra = np.fft.rfft(codes, 2 * length)
    own, others = np.zeros((2, 3, length))  # by periodic, odd and aperiodic, and by shift
    for user in range(count):
        lags = np.rint(np.fft.irfft(spectra * spectra[user].conj(), 2 * length))
        late, early = lags[:, :length], lags[:, length:]
        sizes = np.abs([late + early, late - early, late])
        own = np.maximum(own, sizes[:, user])
        others = np.maximum(others, np.delete(sizes, user, axis=1).max(axis=1, initial=0))
    peak, own[:, 0] = int(own[0, 0]), 0
    disturbed = np.flatnonzero(own.any(axis=0) | others.any(axis=0))
    zone = int(disturbed[0]) - 1 if disturbed.size else length - 1
    sidelobe, odd, aperiodic = map(int, own.max(axis=1))
    cross, cross_odd, _ = map(int, others.max(axis=1))
    return Correlations(
        count, peak, sidelobe, odd, aperiodic, cross, cross_odd, zone if zone >= 0 else None
    )


class CodeTable(Stage):
    """The text is also a code file, since all but the chips are comments."""

    input_dtype = None
    output_dtype = np.uint8
    output_is_text = True

    def __init__(self, family: Family, as_json: bool = False) -> None:
        self._family, self._as_json = family, as_json

    def drain(self) -> Iterator[Array]:
        family, found = self._family, measure(self._family.codes)
        if self._as_json:
            facts = {"code": family.name, "length": family.length, "users": family.size}
            lines = [json.dumps({**facts, **asdict(found), "chips": family.codes.tolist()})]
        else:
            signs = np.frombuffer(b"-0+", np.uint8)[family.codes + 1]
            lines = [f"# {line}" for line in _facts(family, found)]
            lines += [f"{row.tobytes().decode()}  # {user}" for user, row in enumerate(signs, 1)]
        yield np.frombuffer("".join(f"{line}\n" for line in lines).encode(), np.uint8)


def _facts(family: Family, found: Correlations) -> Iterator[str]:
    some = f"; measured on the first {found.users_measured}" * (family.size > MEASURED_USERS)
    yield f"{family}, {counted(family.size, 'user')}{some}"
    yield f"autocorrelation peak: {found.peak}"
    yield (
        f"largest sidelobe: {found.sidelobe} periodic, {found.sidelobe_odd} where the data flips, "
        f"{found.sidelobe_aperiodic} for a lone symbol"
    )
    if family.size > 1:
        yield (
            f"largest cross-correlation: {found.cross} periodic, "
            f"{found.cross_odd} where the data flips"
        )
    if found.zone_chips:
        yield f"zero-correlation zone: {counted(found.zone_chips, 'chip')} each way"
    else:
        is_orthogonal = found.zone_chips == 0 and family.size > 1
        yield "zero-correlation zone: none" + "; orthogonal when exactly lined up" * is_orthogonal
