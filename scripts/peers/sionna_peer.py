"""One point of a BER curve in Sionna: QPSK on OFDM 64/16, with known timing and channel, in noise.

It prints the BER, and the millions of data bits per CPU second on one thread, less start-up.
"""

import argparse
import time

import torch
from sionna.phy import config
from sionna.phy.channel import AWGN
from sionna.phy.fec.conv import ConvEncoder, ViterbiDecoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator

FFT_POINTS = 64
PREFIX_SAMPLES = 16
DATA_CARRIERS = 48
GUARD_CARRIERS = (FFT_POINTS - DATA_CARRIERS) // 2
SYMBOLS = 20
TAIL_BITS = 6
CODED_BITS = 2 * DATA_CARRIERS * SYMBOLS


class Link:
    def __init__(self, is_coded: bool, ebn0_db: float) -> None:
        self.is_coded = is_coded
        self.data_bits = CODED_BITS // 2 - TAIL_BITS if is_coded else CODED_BITS
        self.noise_power = torch.tensor(CODED_BITS / (2 * self.data_bits) / 10 ** (ebn0_db / 10))
        self.source = BinarySource()
        self.encode = ConvEncoder(constraint_length=7, terminate=True)
        self.map = Mapper("qam", 2)
        self.modulate = OFDMModulator(PREFIX_SAMPLES)
        self.add_noise = AWGN()
        self.demodulate = OFDMDemodulator(FFT_POINTS, 0, PREFIX_SAMPLES)
        self.demap = Demapper("maxlog", "qam", 2)
        self.decode = ViterbiDecoder(encoder=self.encode)

    def bit_errors(self, frames: int) -> int:
        bits = self.source([frames, self.data_bits])
        symbols = self.map(self.encode(bits) if self.is_coded else bits)
        grid = symbols.reshape(frames, SYMBOLS, DATA_CARRIERS)
        grid = torch.nn.functional.pad(grid, (GUARD_CARRIERS, GUARD_CARRIERS))
        grid = self.demodulate(self.add_noise(self.modulate(grid), self.noise_power))
        llrs = self.demap(grid[..., GUARD_CARRIERS:-GUARD_CARRIERS].flatten(1), self.noise_power)
        decided = self.decode(llrs) if self.is_coded else llrs > 0
        return int((decided != bits).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fec", choices=["none", "conv"], default="none")
    parser.add_argument("--ebn0", type=float, default=3, help="in dB (3)")
    parser.add_argument("--frames", type=int, default=300, help="in a batch (300)")
    parser.add_argument("--batches", type=int, default=5, help="that are timed (5)")
    arguments = parser.parse_args()

    torch.set_num_threads(1)
    config.seed = 1
    link = Link(arguments.fec == "conv", arguments.ebn0)
    with torch.no_grad():
        link.bit_errors(arguments.frames)  # The first batch builds the layers.
        started_s = time.process_time()
        errors = sum(link.bit_errors(arguments.frames) for _ in range(arguments.batches))
        spent_s = time.process_time() - started_s
    bits = arguments.batches * arguments.frames * link.data_bits
    print(f"ber {errors / bits}\nrate {bits / spent_s / 1e6}")


if __name__ == "__main__":
    main()
