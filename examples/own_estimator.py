"""Put your own channel estimator into the OFDM receiver, and measure what it costs."""

from typing import Any

import numpy as np

import sdrtool as sdr


def three_carrier_mean(heard: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    """heard[burst, training symbol, carrier] is what came, over what was sent. Gives the gains."""
    gains = np.pad(heard.mean(axis=1), ((0, 0), (1, 1)), mode="edge")
    return (gains[:, :-2] + gains[:, 1:-1] + gains[:, 2:]) / 3


def bit_error_rate(estimator: Any) -> float:
    sender = sdr.Frame(test=200, fec="none") | sdr.OfdmTx()
    channel = sdr.Channel(ebn0=7, taps=[1, 0.3j], cfo="2k", seed=1)
    return (sender | channel | sdr.OfdmRx(estimator=estimator) | sdr.Ber())().ber


if __name__ == "__main__":
    for name, estimator in ("ls", "ls"), ("mine", three_carrier_mean), ("auto", "auto"):
        print(f"{name:5} BER {bit_error_rate(estimator):.2e}")
