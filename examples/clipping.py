"""Clip OFDM to lower its PAPR, and see what that costs in EVM and in adjacent-channel power."""

import numpy as np

import sdrtool as sdr

CARRIERS = np.r_[-26:0, 1:27]  # In an FFT of 256, they leave room for the adjacent channels.
WIDTH_HZ = 53 / 256 * 1e6


def clip(samples: np.ndarray, level_db: float) -> np.ndarray:
    """Limit the amplitude to so many dB over the RMS, which is 1, and keep the phase."""
    limit = 10 ** (level_db / 20)
    return samples * limit / np.maximum(abs(samples), limit)


def measure(level_db: float) -> tuple[float, float, float]:
    """The PAPR, the EVM and the ACPR, in dB."""
    frame = sdr.Frame(test=1, size=20_000, scheme="16qam", fec="none")
    # The channel has no faults. It is there to tell the ideal receiver where the burst lies.
    sender = frame | sdr.OfdmTx(fft=256, carriers=CARRIERS, window=32, gap=0) | sdr.Channel()
    clipped = sender | sdr.Apply(clip, set={"level_db": level_db})
    spectrum = (clipped | sdr.Info(acpr_spacing=1.25 * WIDTH_HZ, acpr_width=WIDTH_HZ))()

    receiver = sdr.OfdmRx(fft=256, carriers=CARRIERS, truth="auto")
    sent = sdr.read_frames(frame())[0].symbols
    received = sdr.read_frames((clipped | receiver)())[0].symbols
    gain = np.vdot(sent, received) / np.vdot(sent, sent)  # A loss of gain is no distortion.
    evm_db = 20 * np.log10(np.linalg.norm(received / gain - sent) / np.linalg.norm(sent))
    return spectrum.papr_db, round(float(evm_db), 2), spectrum.acpr_db


if __name__ == "__main__":
    print("level_db,papr_db,evm_db,acpr_db")
    for level_db in range(8):
        print(level_db, *measure(level_db), sep=",")
