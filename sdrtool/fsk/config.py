"""What both ends of an FSK or OOK link agree on."""

from __future__ import annotations

from sdrtool.frozen import frozen

# Below this modulation index the tones are far from orthogonal, and only a phase that runs on from
# symbol to symbol tells them apart.
_NARROW_INDEX = 0.75
_LEAST_MSK_INDEX = 0.495


@frozen
class Keying:
    """Frequencies are in cycles a symbol, which is to say in units of the baud."""

    sps: float
    deviation: float  # It is half the distance between the tones, or 0 for OOK.
    bt: float | None  # It is that of the Gaussian filter, if there is one.
    is_audio: bool = False  # The samples are not IQ but the frequency, as from a discriminator.

    @property
    def is_on_off(self) -> bool:
        return not self.deviation

    @property
    def index(self) -> float:
        """The modulation index, h."""
        return 2 * self.deviation

    @property
    def is_narrow(self) -> bool:
        return 0 < self.index < _NARROW_INDEX

    @property
    def theory(self) -> str | None:
        """The textbook's signal that this one is judged by, if there is one."""
        if self.is_audio:
            return None
        if self.is_on_off:
            return "ook"
        if self.index < _LEAST_MSK_INDEX:
            return None
        return "msk" if self.is_narrow else "fsk"

    @property
    def bandwidth(self) -> float:
        """By Carson's rule for FSK, and from null to null for OOK."""
        return 2 if self.is_on_off else 2 * self.deviation + 1
