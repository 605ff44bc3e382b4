"""mypy must refuse each line that is marked, or `make lint` finds the mark unused and fails."""

import sdrtool as sdr


def mistakes() -> None:
    sdr.Channel(ebno=3)  # type: ignore[call-arg]
    sdr.OfdmTx(fft=[64])  # type: ignore[arg-type]
    sdr.Frame(lines="please")  # type: ignore[arg-type]
    sdr.OFDMRx()  # type: ignore[attr-defined]
    sdr.run_sweep("frame --test {frames} | ber", min_error=1)  # type: ignore[call-arg]
    (sdr.Frame() | sdr.Deframe())(b"hello").ber  # type: ignore[attr-defined]  # noqa: B018
    sdr.read_frames(sdr.Frame()(b"hello"))[0].lr  # type: ignore[attr-defined]  # noqa: B018
