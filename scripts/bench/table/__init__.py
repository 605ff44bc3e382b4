"""The table of speeds in docs/performance.md, which also states the method.

A row's two sides are functions of a `Bench`. Each makes its input, and returns a contender.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from scripts.bench import scan
from scripts.bench.harness import Bench, Ratio, RealTime
from scripts.bench.harness.contenders import Contender
from scripts.bench.table import (
    antennas,
    ber_point,
    carrier,
    channel,
    codes,
    fft,
    fm,
    fsk,
    ofdm,
    spread,
    wifi,
)
from scripts.release.builds import LATEST


@dataclass(frozen=True)
class Entry:
    work: str
    against: str
    target: float
    ours: Callable[[Bench], Contender]
    peer: Callable[[Bench], Contender]

    def prepare(self, bench: Bench) -> Ratio:
        peer = self.peer(bench)  # If it is missing, that shows at once.
        return Ratio(self.work, self.against, self.target, self.ours(bench), peer)


ROWS = {
    "ofdm": Entry(
        "`ofdm-rx | deframe`, uncoded",
        "liquid-dsp OFDM",
        5,
        partial(ofdm.receiver, fec="none", on=ofdm.UNCODED),
        ofdm.liquid_receiver,
    ),
    "ofdm-short": Entry(
        "`ofdm-rx | deframe`, uncoded, 20 to 200 bytes",
        "liquid-dsp OFDM",
        3.5,
        partial(ofdm.receiver, fec="none", on=ofdm.SHORT),
        partial(ofdm.liquid_receiver, on=ofdm.LIQUID_SHORT),
    ),
    "ofdm-conv": Entry(
        "`ofdm-rx | deframe`, `conv`",
        "liquid-dsp OFDM, K = 7, soft",
        12,
        partial(ofdm.receiver, fec="conv", on=ofdm.CODED),
        ofdm.liquid_coded,
    ),
    "ofdm-etu": Entry(
        "`ofdm-rx | deframe`, `conv`, ETU at 70 Hz, 20 dB",
        "liquid-dsp OFDM, uncoded on AWGN",
        2.5,
        partial(ofdm.receiver, fec="conv", on=ofdm.FADING),
        ofdm.liquid_receiver,
    ),
    "wifi-usrp": Entry(
        "Wi-Fi: the public USRP recordings, repeated, to pcap",
        "liquid-dsp OFDM, uncoded on AWGN",
        3,
        wifi.recordings,
        ofdm.liquid_receiver,
    ),
    "wifi-54": Entry(
        "Wi-Fi: 54 Mb/s data with ACKs between, 21 dB",
        "liquid-dsp OFDM, uncoded on AWGN",
        2,
        wifi.busy_link,
        ofdm.liquid_receiver,
    ),
    "fed-frames": Entry(
        "`ofdm-rx` fed 2040 samples a call: uncoded frames",
        "liquid-dsp OFDM, fed alike",
        0.7,
        ofdm.fed_frames,
        ofdm.liquid_fed_frames,
    ),
    "fed-noise": Entry(
        "`ofdm-rx` fed 2040 samples a call: noise",
        "liquid-dsp OFDM, fed alike",
        0.7,
        ofdm.fed_noise,
        ofdm.liquid_fed_noise,
    ),
    "carrier": Entry(
        "`sync | deframe`, uncoded single carrier, 2 samples a symbol",
        "liquid-dsp flexframe",
        8,
        carrier.receiver,
        carrier.liquid_receiver,
    ),
    "carrier-echoes": Entry(
        "`sync | deframe`, with echoes, so that the equaliser runs",
        "liquid-dsp flexframe on AWGN",
        4,
        partial(carrier.receiver, on=carrier.ECHOES),
        carrier.liquid_receiver,
    ),
    "despread": Entry(
        "`despread | deframe`, `conv`",
        "liquid-dsp DSSS, uncoded",
        12,
        spread.receiver,
        spread.liquid_receiver,
    ),
    "ofdm-tx": Entry(
        "`run 'frame | ofdm-tx'`, uncoded",
        "liquid-dsp OFDM",
        2.5,
        ofdm.transmitter,
        ofdm.liquid_transmitter,
    ),
    "ber-uncoded": Entry(
        "a BER point, in data bits: OFDM uncoded, Eb/N0 of 6 dB",
        "Sionna",
        3,
        partial(ber_point.ours, point=ber_point.UNCODED),
        partial(ber_point.sionna, point=ber_point.UNCODED),
    ),
    "ber-conv": Entry(
        "a BER point, in data bits: OFDM with `conv`, Eb/N0 of 3 dB",
        "Sionna",
        50,
        partial(ber_point.ours, point=ber_point.CODED),
        partial(ber_point.sionna, point=ber_point.CODED),
    ),
    "one-frame": Entry(
        "`ofdm-rx`: one 100-byte `conv` frame in a call of its own",
        f"release {LATEST}",
        5,
        ofdm.one_frame,
        ofdm.released_one_frame,
    ),
    "ofdm-noise": Entry(
        "`ofdm-rx` searching noise", "liquid-dsp OFDM", 5, ofdm.searching, ofdm.liquid_searching
    ),
    "despread-noise": Entry(
        "`despread --link zcz-cdma` searching noise",
        "real time",
        10,
        spread.searching,
        lambda _: RealTime(spread.ZCZ_RATE_HZ),
    ),
    "mod": Entry(
        "`frame | mod --sps 4`, uncoded",
        "liquid-dsp flexframe",
        5,
        carrier.transmitter,
        carrier.liquid_transmitter,
    ),
    "continuous": Entry(
        "`sync --continuous | demod --bare`, 20 dB",
        "GNU Radio, with FLL",
        5,
        carrier.continuous,
        carrier.gnuradio_continuous,
    ),
    "channel": Entry(
        "`channel`: noise, offset, clock error",
        "GNU Radio",
        6,
        channel.offsets,
        channel.gnuradio_offsets,
    ),
    "channel-etu": Entry(
        "`channel --profile etu`, 7.68 MS/s",
        "GNU Radio",
        100,
        channel.fading,
        channel.gnuradio_fading,
    ),
    "viterbi": Entry("Viterbi, K=7, soft", "GNU Radio", 2, codes.viterbi, codes.gnuradio_viterbi),
    "ldpc": Entry(
        "LDPC n = 1944, rate 1/2, at 2.5 dB", "our Viterbi", 1, codes.ldpc, codes.viterbi
    ),
    "fft-64": Entry(
        "batched FFT, 64 points",
        "FFTW",
        1,
        partial(fft.ours, points=64),
        partial(fft.fftw, points=64),
    ),
    "fft-1024": Entry(
        "batched FFT, 1024 points",
        "FFTW",
        0.7,
        partial(fft.ours, points=1024),
        partial(fft.fftw, points=1024),
    ),
    "correlation": Entry(
        f"correlation, {spread.TAPS} taps",
        "GNU Radio's FFT filter",
        4,
        spread.correlation,
        spread.gnuradio_correlation,
    ),
    "fm": Entry("`fm-demod`", "GNU Radio's `wfm_rcv`", 3, fm.ours, fm.gnuradio),
    "antennas": Entry(
        "`ofdm-rx`, 2 by 2 with MMSE, 25 dB",
        "our one antenna",
        1 / 3,
        partial(antennas.receiver, channel=antennas.STRONG, antennas=2),
        partial(antennas.receiver, channel=antennas.STRONG, antennas=1),
    ),
    "antennas-eva": Entry(
        "`ofdm-rx`, 2 by 2 with MMSE, EVA, 20 dB",
        "our one antenna",
        1 / 3,
        partial(antennas.receiver, channel=antennas.FADING, antennas=2),
        partial(antennas.receiver, channel=antennas.FADING, antennas=1),
    ),
    "fsk-quiet": Entry(
        "`fsk-rx | deframe`, 2 packets a second, 25 dB",
        "rtl_433",
        1,
        partial(fsk.ours, period=fsk.QUIET_PERIOD),
        partial(fsk.rtl_433, period=fsk.QUIET_PERIOD),
    ),
    "fsk-busy": Entry(
        "`fsk-rx | deframe`, on the air half the time, 25 dB",
        "rtl_433",
        1,
        partial(fsk.ours, period=fsk.BUSY_PERIOD),
        partial(fsk.rtl_433, period=fsk.BUSY_PERIOD),
    ),
    "scan-busy": Entry(
        "`scan` on eight senders, with start-up and naming them",
        "20 MS/s",
        1,
        scan.busy_band,
        lambda _: RealTime(20e6),
    ),
}
