"""What a panel shows of frames: constellation, EVM, SNR and the running bit error rate."""

from __future__ import annotations

import time
from collections.abc import Iterable

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.plain_frames import frame_reader
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Flag, Headers
from sdrtool.units import format_number
from sdrtool.view.labels import scheme_label
from sdrtool.view.quality import ErrorVectors, bit_errors
from sdrtool.view.scope.charts import Axis, Chart, Constellation, line_chart

_HISTORY_S = 30
_SLOTS_PER_S = 8
_SLOTS = (_HISTORY_S + 1) * _SLOTS_PER_S  # The oldest point needs the second before it too.
_LOWEST_EXPONENT = -6
_STALE_S = 1.5  # After this long with no frame, the panel says how old its figures are.
_EVM_FRAMES = 32  # So many frames of a batch are enough for a steady figure.
_NO_FRAME = (-1, 0)  # No frame has this ID.


class BerHistory:
    """The bit error rate in a window of one second, as it slid over the last half minute."""

    def __init__(self) -> None:
        self._errors = np.zeros(_SLOTS)
        self._bits = np.zeros(_SLOTS)
        self._newest_slot = 0

    def add(self, errors: int, bits: int) -> None:
        self._scroll()
        self._errors[-1] += errors
        self._bits[-1] += bits

    def chart(self) -> Chart:
        self._scroll()
        second = np.ones(_SLOTS_PER_S)
        errors = np.convolve(self._errors, second, "valid")
        bits = np.convolve(self._bits, second, "valid")
        exponents = np.log10(np.maximum(errors / np.maximum(bits, 1), 10.0**_LOWEST_EXPONENT))
        x = Axis("Time (s)", -_HISTORY_S, 0)
        y = Axis("Rate in 1 s", _LOWEST_EXPONENT, 0)
        return line_chart("Bit errors", x, y, {"": np.where(bits, exponents, np.nan)}, is_log=True)

    def _scroll(self) -> None:
        """Make the last slot the present one."""
        slot = int(time.monotonic() * _SLOTS_PER_S)
        passed = min(slot - self._newest_slot, _SLOTS)
        self._errors = np.pad(self._errors[passed:], (0, passed))
        self._bits = np.pad(self._bits[passed:], (0, passed))
        self._newest_slot = slot


class FrameMeter:
    """Reads the frames in a stream, and counts those that are wrong or lost."""

    def __init__(self, history: BerHistory) -> None:
        self.constellation = Constellation("Constellation", has_unit_power=True)
        self.frames = 0
        self._history = history
        self._reader = frame_reader()
        self._latest_figures: dict[str, str] = {}
        self._received_s = 0.0
        self._last_frame = _NO_FRAME  # It is that frame's ID and sequence number.
        self._lost_frames = 0
        self._wrong_frames = 0
        self._bits = 0
        self._errors = 0

    def add(self, symbols: Samples) -> None:
        self._count(self._reader.read(symbols))

    def skip(self) -> None:
        """Some of the stream passed unseen. Its frames are not counted as lost."""
        self._reader = frame_reader()
        self._last_frame = _NO_FRAME

    def finish(self) -> None:
        self._count(self._reader.finish())

    def figures(self) -> dict[str, str]:
        figures = dict(self._latest_figures)
        if self._bits:
            figures["BER"] = f"{self._errors / self._bits:.2e}" if self._errors else "0"
            figures["Bits"] = format_number(self._bits, "b", 3)
        figures["Frames"] = f"{self.frames}: {self._wrong_frames} wrong, {self._lost_frames} lost"
        age_s = time.monotonic() - self._received_s
        if self.frames and age_s > _STALE_S:
            figures["Last frame"] = f"{age_s:.0f} s ago"
        return figures

    def _count(self, batches: Iterable[Frames]) -> None:
        vectors = ErrorVectors()
        for batch in batches:
            # The next frame's number will show a cut one as lost.
            frames = batch[~batch.headers.has(Flag.CUT)]
            if not len(frames):
                continue
            self.frames += len(frames)
            self._received_s = time.monotonic()
            self._count_lost(frames.headers)
            self._count_errors(frames)
            self.constellation.add(frames.symbols.flat())
            vectors.add(frames[-_EVM_FRAMES:])
            self._latest_figures = _figures_of(frames, vectors)

    def _count_lost(self, headers: Headers) -> None:
        """Frames are lost where the sequence numbers of one message jump forward."""
        last_id, last_seq = self._last_frame
        is_same_message = np.diff(headers.id, prepend=last_id) == 0
        steps = np.diff(headers.seq, prepend=last_seq)
        self._lost_frames += int((steps[is_same_message & (steps > 0)] - 1).sum())
        self._last_frame = (int(headers.id[-1]), int(headers.seq[-1]))

    def _count_errors(self, frames: Frames) -> None:
        frames = frames[~(frames.headers.lacks_scheme | frames.headers.lacks_code)]
        decoded, crc_ok = frames.decode()
        self._wrong_frames += int(np.count_nonzero(~crc_ok))
        is_test = frames.headers.has(Flag.TEST)
        if is_test.any():
            headers = frames.headers[is_test]
            errors = bit_errors(headers, decoded[is_test])
            bits = 8 * int(headers.payload_bytes.sum())
            self._errors += errors
            self._bits += bits
            self._history.add(errors, bits)


def _figures_of(frames: Frames, vectors: ErrorVectors) -> dict[str, str]:
    """How the latest frame was sent, and how well the latest frames came."""
    reception = frames.reception
    assert reception is not None
    mcs = frames.headers.mcs(-1)
    scheme = scheme_label(mcs.scheme.name)
    code = mcs.code.name
    figures = {
        "Sent as": scheme if code == "none" else f"{scheme}, {code}",
        "Measured SNR": f"{np.median(reception.snr_db):.1f} dB",
        "EVM": str(vectors),
    }
    # Only frames that a receiver wrote have a sample rate, and with it an offset in hertz.
    if reception.rate_hz[-1]:
        # Adding 0 turns -0.0 into 0.0.
        figures["Offset"] = format_number(round(reception.cfo_hz[-1], 0) + 0, "Hz", 3)
    return figures
