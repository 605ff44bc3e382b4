"""A code of your own. At the same Eb/N0, repeating each bit gains nothing, and voting loses.

From the shell, give both ends `--fec examples/repetition_code.py:Repetition`.
"""

import numpy as np

import sdrtool as sdr


class Repetition:
    def __init__(self, times: int = 3, is_soft: bool = True) -> None:
        self.times = times
        self.is_soft = is_soft

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return np.repeat(bits, self.times)

    def decode(self, llr: np.ndarray) -> np.ndarray:
        """Log-likelihood ratios add up, and are positive for 0."""
        votes = llr if self.is_soft else np.sign(llr)
        return votes.reshape(-1, self.times).sum(axis=1) < 0


MAJORITY = Repetition(is_soft=False)


def bit_error_rate(code: sdr.Code, ebn0_db: float, frames: int = 50) -> float:
    link = sdr.Frame(test=frames, fec=code) | sdr.Channel(ebn0=ebn0_db, seed=1) | sdr.Ber(fec=code)
    return link().ber


if __name__ == "__main__":
    print("Eb/N0   soft     majority")
    for ebn0_db in range(2, 10, 2):
        soft = bit_error_rate(Repetition(), ebn0_db)
        majority = bit_error_rate(MAJORITY, ebn0_db)
        print(f"{ebn0_db:2} dB   {soft:.1e}  {majority:.1e}")
