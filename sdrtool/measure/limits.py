"""`--max-ber` and `--max-fer`: whether a result passes."""

from __future__ import annotations

from collections.abc import Iterator

from sdrtool.errors import counted
from sdrtool.frozen import frozen
from sdrtool.measure.results import Result
from sdrtool.stage import Stage


@frozen
class Limits:
    """The highest error rates that pass. Either may be None, but not both."""

    max_ber: float | None
    max_fer: float | None

    def judge(self, stage: Stage, result: Result, lacks_end: bool = False) -> None:
        """Set the stage's exit status, and say why. With `lacks_end`, more may have been sent."""
        failures = list(self._failures(result, lacks_end))
        stage.data_missing = bool(failures)
        for line in failures or self._doubts(result):
            stage.warn(line)

    def _rates(self) -> dict[str, float]:
        rates = {"ber": self.max_ber, "fer": self.max_fer}
        return {key: limit for key, limit in rates.items() if limit is not None}

    def _failures(self, result: Result, lacks_end: bool) -> Iterator[str]:
        rates = self._rates()
        not_met = f"--max-{next(iter(rates))} is not met"
        if not result["bits"]:
            yield f"{not_met}: no bits were compared"
            return
        for key, limit in rates.items():
            if result[key] > limit:
                yield f"--max-{key} is not met: {result[key]:.3g} is over {limit:g}"
        # The BER leaves lost frames out, so it would flatter a link that loses its worst.
        if result["frames_lost"] and self.max_fer is None:
            lost = counted(result["frames_lost"], "frame")
            yield f"{not_met}: {lost} lost; --max-fer says what share may fail"
        if lacks_end:
            yield f"{not_met}: the last frame never came, so give --frames to count those lost"

    def _doubts(self, result: Result) -> Iterator[str]:
        for key, limit in self._rates().items():
            if 0 < limit < (high := result[f"{key}_high"]):
                yield (
                    f"--max-{key} is met, but the run is too short to be sure: "
                    f"its 95 % interval reaches {high:.3g}"
                )
