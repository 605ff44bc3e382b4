"""The user's own code and constellation, as a stage has been given them."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext

from sdrtool.dsp.constellations import Scheme
from sdrtool.fec.code import Code
from sdrtool.frozen import frozen


@frozen
class OwnCoding:
    """A header says only that its frame has the user's own, and how large that makes it."""

    scheme: Scheme | None = None
    code: Code | None = None

    def in_force(self) -> AbstractContextManager[None]:
        """Kernels that decide symbols by their headers' `decision_bits` must run within this."""
        if self.scheme is None:
            return _NOTHING
        from sdrtool.kernels.own_points import deciding_on

        return deciding_on(self.scheme.points, self.scheme.spacing)


_NOTHING = nullcontext()
NO_OWN_CODING = OwnCoding()
