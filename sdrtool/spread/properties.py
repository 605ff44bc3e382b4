"""`codes`: a family's chips, and its correlations as measured."""

import json
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import counted
from sdrtool.frozen import frozen
from sdrtool.spread.families import Family
from sdrtool.stage import Stage

MEASURED_USERS = 64  # The work grows with the square of their number.


@frozen
class Correlations:
    """The largest sizes, in chips, over all members and shifts. `odd` is where the data flips."""

    users_measured: int
    peak: int
    sidelobe: int
    sidelobe_odd: int
    sidelobe_aperiodic: int
    cross: int
    cross_odd: int
    zone_chips: int | None  # They are all 0 up to this shift. It is None if not even unshifted.


def measure(codes: Array) -> Correlations:
    """At a shift, a code overlaps two symbols of another. Their two aperiodic correlations add up
    if the symbols are equal, and are subtracted if the data flips.
    """
    codes = codes[:MEASURED_USERS]
    count, length = codes.shape
    spectra = np.fft.rfft(codes, 2 * length)
    # These are the largest sizes so far, as [periodic or odd or aperiodic, shift].
    auto = np.zeros((3, length))
    cross = np.zeros((3, length))
    for user in range(count):
        aperiodic = np.rint(np.fft.irfft(spectra * spectra[user].conj(), 2 * length))
        late = aperiodic[:, :length]
        early = aperiodic[:, length:]
        sizes = np.abs([late + early, late - early, late])
        auto = np.maximum(auto, sizes[:, user])
        cross = np.maximum(cross, np.delete(sizes, user, axis=1).max(axis=1, initial=0))
    peak = int(auto[0, 0])
    auto[:, 0] = 0
    disturbed = np.flatnonzero(auto.any(axis=0) | cross.any(axis=0))
    zone = int(disturbed[0]) - 1 if disturbed.size else length - 1
    return Correlations(
        users_measured=count,
        peak=peak,
        sidelobe=int(auto[0].max()),
        sidelobe_odd=int(auto[1].max()),
        sidelobe_aperiodic=int(auto[2].max()),
        cross=int(cross[0].max()),
        cross_odd=int(cross[1].max()),
        zone_chips=zone if zone >= 0 else None,
    )


class CodeTable(Stage):
    """The text is also a code file, since all but the chips are comments."""

    input_dtype = None
    output_dtype = np.uint8
    output_is_text = True

    def __init__(self, family: Family, as_json: bool = False) -> None:
        self._family = family
        self._as_json = as_json

    def drain(self) -> Iterator[Array]:
        family = self._family
        found = measure(family.codes)
        if self._as_json:
            facts = {"code": family.name, "length": family.length, "users": family.size}
            lines = [json.dumps({**facts, **asdict(found), "chips": family.codes.tolist()})]
        else:
            signs = np.frombuffer(b"-0+", np.uint8)[family.codes + 1]
            lines = [f"# {line}" for line in _facts(family, found)]
            lines += [f"{row.tobytes().decode()}  # {user}" for user, row in enumerate(signs, 1)]
        yield np.frombuffer("".join(f"{line}\n" for line in lines).encode(), np.uint8)


def _facts(family: Family, found: Correlations) -> Iterator[str]:
    some = f"; measured on the first {MEASURED_USERS}" if family.size > MEASURED_USERS else ""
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
    elif found.zone_chips == 0 and family.size > 1:
        yield "zero-correlation zone: none; orthogonal when exactly lined up"
    else:
        yield "zero-correlation zone: none"
