"""Whether a truth belongs to a receiver, and to its input."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from sdrtool.arrays import Samples, power
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.errors import SdrtoolError, counted
from sdrtool.truth.records import FORMAT, PROBE_SAMPLES, VERSION, Record
from sdrtool.truth.waveforms import IDEAL_RECEIVERS, describe

SAME_OPTIONS = "give channel and the receiver the transmitter's options or --link"
# A sample is as the channel gave it if its squared error is within a share of the probe's power,
# and one of the signal's mean power. So samples that were stored with 8 bits still are.
_SHARE_OF_PROBE = 1e-2
_SHARE_OF_SIGNAL = 1e-4


def waveform_of(heading: Record, waveforms: Sequence[AnyWaveform], command: str) -> AnyWaveform:
    """The one of the receiver's waveforms that a truth with this first record is of."""
    if heading.get("format") != FORMAT:
        raise SdrtoolError("it is not a file that `sdrtool channel --write-truth` wrote")
    if heading["version"] != VERSION:
        raise SdrtoolError("it is in a format that needs a newer sdrtool")
    wanted = waveforms[0].antennas
    if heading["rx_antennas"] != wanted:
        told_antennas = counted(heading["rx_antennas"], "receiving antenna")
        raise SdrtoolError(f"it is of {told_antennas}, and {command} takes {wanted}")
    if heading["tx_antennas"] != waveforms[0].tx_antennas:
        raise SdrtoolError(f"it is of --tx-antennas {heading['tx_antennas']}: {SAME_OPTIONS}")
    told = heading["waveform"]
    if told["kind"] not in IDEAL_RECEIVERS:
        raise SdrtoolError("it is of a waveform that has no ideal receiver")
    receiver, _ = IDEAL_RECEIVERS[told["kind"]]
    if receiver != command:
        raise SdrtoolError(
            f"it is of the {told['kind']} waveform: give --truth to `sdrtool {receiver}`, "
            f"straight after channel, and leave out {command}"
        )
    alike = {it: own for it in waveforms if (own := describe(it))["kind"] == told["kind"]}
    if not alike:
        raise SdrtoolError(
            f"it is of the {told['kind']} waveform, which the link or the options rule out"
        )
    differences = {
        it: [key for key in own if own[key] != told.get(key)] for it, own in alike.items()
    }
    nearest = min(differences, key=lambda it: len(differences[it]))
    for key in differences[nearest]:
        stated = f"another --{key}" if isinstance(told[key], list) else f"--{key} {told[key]}"
        raise SdrtoolError(f"it is of {stated}: {SAME_OPTIONS}")
    return nearest


class ProbeCheck:
    """Compares the input with the few samples of the channel's output that the truth holds."""

    def __init__(self, heading: Record) -> None:
        self._signal_power = heading["signal_power"] * 10 ** (heading["gain_db"] / 10)
        self._probes: deque[Record] = deque()
        self._latest = np.zeros(PROBE_SAMPLES, np.complex64)
        self._position = 0
        # A stage that blanks impulses may spoil one probe, so a later miss counts only if the
        # probe before it missed too.
        self._last_missed = True

    def add(self, probe: Record) -> None:
        if probe["output"].shape != (PROBE_SAMPLES,):
            raise ValueError("output")
        self._probes.append(probe)

    def first_difference(self, block: Samples) -> int | None:
        """The sample at which the input shows that it is not the channel's output, if it does."""
        first = self._position
        self._position += block.size
        earlier = self._latest
        self._latest = np.concatenate([earlier, block[-PROBE_SAMPLES:]])[-PROBE_SAMPLES:]
        difference = None
        while self._probes and self._probes[0]["at"] < self._position:
            probe = self._probes.popleft()
            if probe["at"] < first:  # A slow FIFO has brought it after its samples.
                continue
            received = block[: probe["at"] - first + 1][-PROBE_SAMPLES:]
            received = np.concatenate([earlier, received])[-PROBE_SAMPLES:]
            missed = not self._agree(received, probe["output"])
            if missed and self._last_missed and difference is None:
                difference = probe["at"]
            self._last_missed = missed
        return difference

    def _agree(self, received: Samples, given: Samples) -> bool:
        tolerance = _SHARE_OF_PROBE * power(given).mean() + _SHARE_OF_SIGNAL * self._signal_power
        return 2 * int(np.count_nonzero(power(received - given) <= tolerance)) > PROBE_SAMPLES
