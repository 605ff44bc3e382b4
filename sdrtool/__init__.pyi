# This file is written by `make man`, from the commands.
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, SupportsFloat, SupportsIndex

from numpy.typing import ArrayLike

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError as SdrtoolError
from sdrtool.version import __version__ as __version__

from sdrtool.protocols import Code as Code
from sdrtool.protocols import Demapper as Demapper
from sdrtool.protocols import Detector as Detector
from sdrtool.protocols import Equaliser as Equaliser
from sdrtool.protocols import Estimator as Estimator
from sdrtool.api.results import Fields as Fields
from sdrtool.protocols import Grid as Grid
from sdrtool.api.pipeline import Pipeline as Pipeline
from sdrtool.api.received import ReceivedFrame as ReceivedFrame
from sdrtool.api.results import Recording as Recording
from sdrtool.api.results import Run as Run
from sdrtool.stage import Stage as Stage
from sdrtool.protocols import Tracker as Tracker
from sdrtool.protocols import Waveform as Waveform
from sdrtool.api.building import build_stage as build_stage
from sdrtool.api.files import load as load
from sdrtool.api.received import read_frames as read_frames
from sdrtool.api.files import save as save
from sdrtool.api.theory import theory_ber as theory_ber

__all__: list[str]

def run_sweep(
    template: str | Callable[..., Any],
    over: Mapping[str, Any] | None = None,
    *,
    together: ArrayLike | Sequence[Any] | None = None,
    find: str | None = None,
    min_errors: SupportsIndex | str | None = None,
    min_frame_errors: SupportsIndex | str | None = None,
    max_bits: SupportsIndex | str | None = None,
    seed: SupportsIndex | str | None = None,
    jobs: SupportsIndex | str | None = None,
    scheduler: str | None = None,
    link: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
) -> list[Fields]:
    """Run a sweep, and return a row for each point. `pandas.DataFrame` takes the list.

    template: As for the command, or a function of the variables that returns a pipeline.
    over: Each variable's values, as a list, an array, or a text such as "0:10:2".
    together: [NAME,...] These variables step through their values side by side. May be
        repeated. Default: none.
    find: [COLUMN=VALUE] Search the first --over for where ber, fer or another column has
        this value. Default: none.
    min_errors: [N] Bit errors that a point needs. Default: 100.
    min_frame_errors: [N] Wrong frames that it needs. Default: a fifth as many.
    max_bits: [N] Payload bits that end a point anyway. Default: 200M; 1M if no errors are
        counted.
    seed: [N] Default: a fresh one, reported.
    jobs: [N] Batches at once. Default: one for each core.
    scheduler: [ADDRESS] Run on this Dask scheduler. Default: this machine.
    link: [NAME | FILE] For every stage. Default: $SDRTOOL_LINK.
    output: [FILE] Write the CSV here. Default: stdout.
    """

class Apply(Pipeline[Array]):
    """Run a function or a Stage of your own.

    Name it as FILE.py:NAME or module:NAME. A function is called with one block after another, each a
    1-D complex64 array that it may change, and returns an array of any length. Blocks are cut as the
    input arrives, which suits a function that treats each sample alone. For any other, give --block,
    or write a class, which can keep a state between blocks. Frames come as their samples do, with
    sync word, header and trailer. Several antennas come, and must go, as [instant, antenna].

    A class is a subclass of sdrtool.Stage, or has a __call__ method that is used as a function is.
    An instance is copied, so that each run starts from the same state. The parameters of --set go to
    the function or to the class, and one called rate_hz is given the sample rate. In run and sweep it
    costs no process. What it prints goes to stderr.

    set: [NAME=VALUE] A parameter: a number, a Python literal or a word. May be repeated.
        Default: none.
    block: [N | all] Call a function with N items at a time, or once with all. Default: as
        they arrive.
    takes: [samples | bytes | floats] What a function gets: complex64, uint8 or float32.
        Default: samples.
    gives: [samples | bytes | floats] What it returns. Default: samples.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    code: [FILE.py:NAME] Your function, class or instance. Required.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        code: Any,
        *,
        set: Mapping[str, Any] | None = None,
        block: SupportsIndex | str | None = None,
        takes: Literal['samples', 'bytes', 'floats'] | str | None = None,
        gives: Literal['samples', 'bytes', 'floats'] | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Ber(Pipeline[Fields]):
    """Count bit errors and lost frames.

    It compares every received frame of one ID with what was sent, whatever its CRC says. Frames from
    `frame --test` need no reference, so it can join them in mid-stream. A lost frame counts in the
    frame error rate, never in the bit error rate. The 95 % intervals allow for bursts of errors
    and for fades. Theory is that of an ideal receiver with no code, at the measured SNR. On a terminal,
    a long run shows the count so far.

    With --max-ber or --max-fer, the exit status is 1 if that rate is exceeded, or if no frame came.
    A lost frame fails --max-ber, unless --max-fer allows for it.

    With --bare it finds the place of plain bits in a repeating pattern, and says if they are inverted,
    slip or do not lock. The pattern's file holds the digits 0 and 1, a byte for each bit, or any bytes.

    json: Print one JSON object in place of the table.
    frames: [N] Frames sent, repeats included. Default: judged from the sequence numbers
        heard.
    id: [N] Count this message ID. Default: the first heard.
    reference: [FILE] The file that was sent. Default: the test pattern.
    bare: Read plain bits, a byte each, that repeat the --reference.
    margin: [BITS] With --bare: leave out so many at each end, where the signal starts and
        stops. Default: 0.
    max_ber: [X] Exit with 1 if the BER is over this. Default: none.
    max_fer: [X] Likewise, the share of lost and wrong frames. Default: none.
    scheme: [FILE] The sender's own constellation. Frames name a built-in one themselves.
        Default: none.
    fec: [FILE.py:NAME] The sender's own code. Frames name a built-in one themselves.
        Default: none.
    llr: [FILE] Decode these soft bits, laid out as demod --llr writes them, in place of the
        frames' own. Default: none.
    demapper: [auto | FILE.py:NAME] From symbols to soft bits: max-log, or a function of
        your own. Default: auto.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        json: bool | None = None,
        frames: SupportsIndex | str | None = None,
        id: SupportsIndex | str | None = None,
        reference: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        bare: bool | None = None,
        margin: SupportsIndex | str | None = None,
        max_ber: SupportsFloat | str | None = None,
        max_fer: SupportsFloat | str | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        fec: Code | type[Code] | str | None = None,
        llr: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        demapper: Demapper | type | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Channel(Pipeline[Array]):
    """Add noise, offsets, fading and hardware faults.

    They apply in this order: amplifier compression; paths and fading; clock error and delay; carrier
    offset, drift, phase and phase noise; the tone, the neighbour and impulses; noise; gain and its
    steps; IQ imbalance; DC; the DC notch; clipping; the ADC.

    Paths have a mean gain of 1, so the SNR is the receiver's, averaged over fades. Silence does not
    count as signal, but does get noise. On a mixture of users --snr and --ebn0 are ambiguous: give
    --noise-power.

    --ebn0 reads the bits per sample from each frame's header. For a waveform other than the default,
    give channel the same --link and waveform options (--fft, --cp, --sps, --code and so on) as its
    receiver. For bursts of --bare symbols, give --bits-per-symbol too. --esn0 and --write-truth read
    the headers in the same way. A signal with no frames needs --continuous, and its --scheme.

    With --tx-antennas and --rx-antennas, each pair of antennas has its own paths, and each receiving
    one its own noise. The senders' powers add up, and the SNR is that at each receiving antenna. A wide
    interferer from another direction is --adjacent 0 --adjacent-freq 0 --adjacent-width RATE.

    snr: [DB] Signal over noise in the whole sample band. Default: no noise.
    ebn0: [DB] Set the noise by the energy per information bit. Default: none.
    esn0: [DB] Set the noise by the energy of a payload's data symbol. Default: none.
    noise_power: [DB] Set the noise outright; 0 dB is a power of 1. Default: none.
    signal_power: [DB] Default: 0 dB for our own transmitters, else it is measured.
    eb: [data | total] total also charges prefix, pilots, preamble and header. Default:
        data.
    bits_per_sample: [X] For --ebn0. Default: from each header.
    bits_per_symbol: [X] For --ebn0 on bursts of --bare symbols. Default: none.
    noise_kind: [auto | complex | real] real puts all the noise on I; auto does so for a
        file of real samples, such as mono audio. Default: auto.
    compression: [DB] The amplifier saturates this far above the signal. Default: never.
    taps: [A+Bj,...] Fixed path gains, or a file of them, as for filter. Default: one path.
    tap_delays: [SAMPLES,...] The delay of each of --taps, whole or not. Default: 0,1,2,...
    profile: [flat | epa | eva | etu | tdl-a | tdl-b | tdl-c] Fading paths. Default: none.
    delay_spread: [S] RMS spread of a tdl profile. Default: 300ns.
    path_delays: [S,...] Your own profile, as in 0,1.5us. Default: none.
    path_powers: [DB,...] Mean powers of --path-delays. Default: equal.
    doppler: [HZ] Maximum Doppler shift. Default: one fade that never changes.
    block_fading: Draw an independent fade for each burst.
    rice: [DB] K factor of the first path. Default: Rayleigh fading.
    correlation: [LEVEL | X] Of the antennas' fades: low, medium, medium-a or high, as in
        3GPP; 0 to 1 at both ends; or TX,RX. Default: low, which is none.
    matrix: [H] Fixed gains with a row for each receiving antenna, as in '1,0.5j;0.2,1', or
        a file of them. Default: orthogonal columns.
    ppm: [PPM] How fast the transmitter's sample clock runs. Default: 0.
    delay: [SAMPLES] Delay, whole or not. Default: 0.
    cfo: [HZ] Carrier offset. Default: 0.
    drift: [HZ/S] Change of the carrier offset. Default: 0.
    phase: [DEGREES] Carrier phase. Default: 0.
    phase_noise: [HZ] The carrier's 3 dB linewidth. Default: 0.
    pll_noise: [DEGREES] A synthesiser's rms phase noise. Default: 0.
    pll_bandwidth: [HZ] That noise is flat up to here, and then falls. Default: 2k.
    tone: [DB] An interfering tone's power over the signal's. Default: none.
    tone_freq: [HZ] Its frequency. Default: a tenth of the rate.
    tone_angle: [DEGREES] Its direction, to several antennas. Default: -45.
    adjacent: [DB] A neighbour's power over the signal's. Default: none.
    adjacent_freq: [HZ] Its centre. Default: 0.375 of the rate.
    adjacent_width: [HZ] Its bandwidth. Default: a fifth of the rate.
    adjacent_angle: [DEGREES] Its direction, to several antennas. Default: 30.
    impulses: [DB] The power of impulses of noise over the signal's. Default: none.
    impulse_rate: [HZ] How many come a second, at random. Default: 100.
    impulse_length: [SAMPLES] How long each lasts. Default: 8.
    impulse_angle: [DEGREES] Their direction, to several antennas. Default: 60.
    gain: [DB] Gain, after the noise. Default: 0.
    gain_steps: [DB] The gain steps down by this and up again, by turns. Default: 0.
    gain_step_rate: [HZ] How many steps come a second, at random. Default: 10.
    iq_gain: [DB] Q's gain over I's. Default: 0.
    iq_phase: [DEGREES] Q's error from a right angle. Default: 0.
    dc: [A+Bj] A constant added to the output. Default: 0.
    dc_notch: [HZ] The 3 dB corner of a DC blocker. Default: 0.
    clip: [X] Limit I and Q to this. Default: no limit.
    adc_bits: [N] Round I and Q; full scale is --clip, or 1. Default: don't.
    hardware: [cheap | usrp] A typical radio's faults, each of which its own option
        overrides. cheap is --ppm 30 --phase-noise 30 --gain-steps 4 --iq-gain 0.5 --iq-
        phase 3 --dc-notch 160. usrp is --ppm 2 --pll-noise 2.1 --iq-gain 0.2 --iq-phase
        1.5. Default: none.
    seed: [N] Makes the output repeatable. Default: a fresh one, reported.
    report_every: [SAMPLES] Spacing of --report. Default: 4096.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    write_truth: [FILE] Record each burst, the offsets, the gains and the noise here, for a
        receiver's --truth. Default: none.
    waveform: [FILE.py:NAME] A waveform of your own. Default: none.
    continuous: The signal has no frames: --ebn0 and --esn0 go by the options.
    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk | FILE]
        Constellation of --continuous, or of GNU Radio's OFDM. Default: the link's.
    periods: [N] With --continuous: code periods in each symbol, such as 20 in a bit of GPS.
        Default: 1.
    fft: [POINTS] Size of the transform. Default: 64.
    cp: [SAMPLES] Cyclic prefix. Default: a quarter of --fft, so 16.
    carriers: [A..B,C,...] The used signed bins, with or without the pilots. Default:
        -26..-1,1..26, scaled to --fft.
    pilots: [A..B,C,...] The pilots' bins, or none. Default: every 14th from -7 and 7.
    pilot_spacing: [CARRIERS] A comb of pilots, outwards from DC on each side. Default:
        --pilots.
    preamble: [NAME] [ofdm] Training symbols alone, or after Schmidl and Cox's symbol, or
        after PN chips. One of repeated, halves, pn. Default: repeated. [carrier] The
        sequence that opens a burst. HEX is your own bits, as in 2dd4. One of barker, pn,
        zadoff-chu, HEX. Default: barker. [fsk] A packet's first symbols, as hex or 0b bits,
        or none. Default: aaaaaaaa, or none for hdlc. [ook] A packet's first symbols, as hex
        or 0b bits, or none. Default: aaaaaaaa, or none for hdlc.
    training: [SYMBOLS] Training symbols. Default: 1; if repeated, 5, or 3 from --fft 128
        on.
    window: [SAMPLES] Raised-cosine edge of each symbol. Default: 0.
    standard: [sdrtool | wifi | gnuradio] Whose OFDM frames. The links wifi and gnuradio-
        ofdm set it. Default: sdrtool.
    scramble: GNU Radio's scramble_bits.
    pilot_symbols: [A+Bj,...] GNU Radio's pilot_symbols, in one list. Default: the stock
        ones; other pilots go unread.
    mimo: [alamouti | multiplex] With --tx-antennas 2: one stream with diversity, or two
        streams for twice the rate. Default: alamouti.
    sps: [X] [carrier] Samples a symbol. Default: whichever of 2, 4 and 8 is heard. [spread]
        Samples a chip. Default: 4.
    rolloff: [X] [carrier] Excess bandwidth of the pulse. Default: 0.35. [spread] Of the
        root-raised-cosine chips. Default: 0.35.
    pilot_period: [SYMBOLS] One symbol in so many is a pilot; 0 for none. Default: 32.
    code: [NAME | FILE] Spreading code: barker, mseq, gold, golay, walsh, zcz, gps, or a
        text file of chips. Default: gold.
    length: [CHIPS] [spread] Of the code, up to 2048. Default: 31; barker 13, golay and
        walsh 32, zcz 32 a user, gps 1023. [fsk] A packet's length: byte or word, for a
        field of 1 or 2 bytes; hdlc; or the number of bytes after the sync word, CRC
        included; or as in 36bits. Default: byte. [ook] A packet's length: byte or word, for
        a field of 1 or 2 bytes; hdlc; or the number of bytes after the sync word, CRC
        included; or as in 36bits. Default: byte.
    user: [N] Which code of the family; for gps, the PRN. Default: 1.
    users: [N] Size of the family. Default: all of it; for zcz, length / 32.
    pilot_interval: [SYMBOLS] For fading: one symbol in so many is a pilot, and preamble and
        header last longer. 32 suits most links; 0 is for none. Both ends need it. Default:
        0.
    baud: [BD] Symbols a second on the air, before any line code is undone. Required.
    deviation: [HZ] Half the distance between the tones. Required, unless there is --index
        or --fm-audio.
    index: [X] The modulation index, 2 deviation / baud, in its place. MSK and GMSK have
        0.5. Default: none.
    bt: [X] BT of a Gaussian filter. Default: square pulses.
    fm_audio: The samples are an FM radio's audio, and not IQ.
    sync_word: [HEX] The symbols that mark a packet, as hex or 0b bits. Default: d391d391.
    flags: [N] HDLC flags that are sent before a packet. Default: 16.
    length_offset: [BYTES] Bytes before the length field. Default: 0.
    length_order: [big | little] Byte order of a length word. Default: big.
    length_add: [BYTES] The field plus this is the bytes after the sync word. Default: the
        field counts those between it and the CRC.
    min_bytes: [BYTES] Shorter packets are passed over. Default: 4 for hdlc, or any.
    max_bytes: [BYTES] Longer packets are passed over. Default: 4096 for hdlc, or any.
    crc: [NAME] A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff
        and so on. Default: crc-16/x-25 for hdlc, or none.
    crc_order: [big | little] Its byte order. Default: little if it is reflected, or big.
    crc_from: [BYTES] Bytes after the sync word that the CRC leaves out. Default: 0.
    whitening: [NAME] pn9-cc1101, pn9-si4463, ccsds, ble-CHANNEL, or as in taps=9+4
        start=111111111 order=lsb. Default: none.
    whitening_from: [BYTES] Bytes after the sync word that are not whitened. Default: 0.
    bit_order: [msb | lsb] A byte's first bit. Default: lsb for hdlc, or msb.
    fec: [none | hamming | conv | conv-2/3 | conv-3/4 | ldpc | ldpc-2/3 | ldpc-3/4 |
        ldpc-5/6] Error-correcting code of a packet. Default: none.
    line_code: [NAME+...] nrz, nrzi, g3ruh, manchester or manchester-thomas; or several, as
        in g3ruh+nrzi. Default: nrz.
    symbol_table: [SYMBOLS,...] The symbols for each value of a bit or a nibble, as in
        100,110 for PWM. Default: none.
    invert: Every symbol is the opposite, the sync word's too.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        snr: SupportsFloat | str | None = None,
        ebn0: SupportsFloat | str | None = None,
        esn0: SupportsFloat | str | None = None,
        noise_power: SupportsFloat | str | None = None,
        signal_power: SupportsFloat | str | None = None,
        eb: Literal['data', 'total'] | str | None = None,
        bits_per_sample: SupportsFloat | str | None = None,
        bits_per_symbol: SupportsFloat | str | None = None,
        noise_kind: Literal['auto', 'complex', 'real'] | str | None = None,
        compression: SupportsFloat | str | None = None,
        taps: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        tap_delays: ArrayLike | Sequence[Any] | None = None,
        profile: Literal['flat', 'epa', 'eva', 'etu', 'tdl-a', 'tdl-b', 'tdl-c'] | str | None = None,
        delay_spread: SupportsFloat | str | None = None,
        path_delays: ArrayLike | Sequence[Any] | None = None,
        path_powers: ArrayLike | Sequence[Any] | None = None,
        doppler: SupportsFloat | str | None = None,
        block_fading: bool | None = None,
        rice: SupportsFloat | str | None = None,
        correlation: SupportsFloat | str | Sequence[float] | None = None,
        matrix: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        ppm: SupportsFloat | str | None = None,
        delay: SupportsFloat | str | None = None,
        cfo: SupportsFloat | str | None = None,
        drift: SupportsFloat | str | None = None,
        phase: SupportsFloat | str | None = None,
        phase_noise: SupportsFloat | str | None = None,
        pll_noise: SupportsFloat | str | None = None,
        pll_bandwidth: SupportsFloat | str | None = None,
        tone: SupportsFloat | str | None = None,
        tone_freq: SupportsFloat | str | None = None,
        tone_angle: SupportsFloat | str | None = None,
        adjacent: SupportsFloat | str | None = None,
        adjacent_freq: SupportsFloat | str | None = None,
        adjacent_width: SupportsFloat | str | None = None,
        adjacent_angle: SupportsFloat | str | None = None,
        impulses: SupportsFloat | str | None = None,
        impulse_rate: SupportsFloat | str | None = None,
        impulse_length: SupportsIndex | str | None = None,
        impulse_angle: SupportsFloat | str | None = None,
        gain: SupportsFloat | str | None = None,
        gain_steps: SupportsFloat | str | None = None,
        gain_step_rate: SupportsFloat | str | None = None,
        iq_gain: SupportsFloat | str | None = None,
        iq_phase: SupportsFloat | str | None = None,
        dc: complex | str | None = None,
        dc_notch: SupportsFloat | str | None = None,
        clip: SupportsFloat | str | None = None,
        adc_bits: SupportsIndex | str | None = None,
        hardware: Literal['cheap', 'usrp'] | str | None = None,
        seed: SupportsIndex | str | None = None,
        report_every: SupportsIndex | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        write_truth: str | os.PathLike[str] | None = None,
        waveform: Waveform | type[Waveform] | str | None = None,
        continuous: bool | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        periods: SupportsIndex | str | None = None,
        fft: SupportsIndex | str | None = None,
        cp: SupportsIndex | str | None = None,
        carriers: ArrayLike | Sequence[Any] | None = None,
        pilots: ArrayLike | Sequence[Any] | None = None,
        pilot_spacing: SupportsIndex | str | None = None,
        preamble: Any = None,
        training: SupportsIndex | str | None = None,
        window: SupportsIndex | str | None = None,
        standard: Literal['sdrtool', 'wifi', 'gnuradio'] | str | None = None,
        scramble: bool | None = None,
        pilot_symbols: ArrayLike | Sequence[Any] | None = None,
        mimo: Literal['alamouti', 'multiplex'] | str | None = None,
        sps: SupportsFloat | str | SupportsIndex | None = None,
        rolloff: SupportsFloat | str | None = None,
        pilot_period: SupportsIndex | str | None = None,
        code: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        length: SupportsIndex | str | None = None,
        user: SupportsIndex | str | None = None,
        users: SupportsIndex | str | None = None,
        pilot_interval: SupportsIndex | str | None = None,
        baud: SupportsFloat | str | None = None,
        deviation: SupportsFloat | str | None = None,
        index: SupportsFloat | str | None = None,
        bt: SupportsFloat | str | None = None,
        fm_audio: bool | None = None,
        sync_word: Any = None,
        flags: SupportsIndex | str | None = None,
        length_offset: SupportsIndex | str | None = None,
        length_order: Literal['big', 'little'] | str | None = None,
        length_add: SupportsIndex | str | None = None,
        min_bytes: SupportsIndex | str | None = None,
        max_bytes: SupportsIndex | str | None = None,
        crc: str | dict[str, Any] | None = None,
        crc_order: Literal['big', 'little'] | str | None = None,
        crc_from: SupportsIndex | str | None = None,
        whitening: str | dict[str, Any] | None = None,
        whitening_from: SupportsIndex | str | None = None,
        bit_order: Literal['msb', 'lsb'] | str | None = None,
        fec: Literal['none', 'hamming', 'conv', 'conv-2/3', 'conv-3/4', 'ldpc', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6'] | str | None = None,
        line_code: str | Sequence[str] | None = None,
        symbol_table: str | Sequence[str] | None = None,
        invert: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Codes(Pipeline[Fields]):
    """Print a family of spreading codes and its correlations.

    It measures the autocorrelation's peak and largest sidelobe, the largest cross-correlation, and the
    zone of shifts within which they are all zero. The output is also a code file: edit it, and give it
    to --code. Such a file has a code on each line, as + - 0 or as 1, -1, 0; a file with no signs holds
    bits, and 0 is then +1.

    code: [NAME | FILE] Spreading code: barker, mseq, gold, golay, walsh, zcz, gps, or a
        text file of chips. Default: gold.
    length: [CHIPS] Of the code, up to 2048. Default: 31; barker 13, golay and walsh 32, zcz
        32 a user, gps 1023.
    users: [N] Size of the family. Default: all of it; for zcz, length / 32.
    json: Print one JSON object in place of the table.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        code: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        length: SupportsIndex | str | None = None,
        users: SupportsIndex | str | None = None,
        json: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Convert(Pipeline[Array]):
    """Write a capture in another format.

    A sample format is c (I and Q) or r (real), then f, i or u, then the bits of one part: cf32, cf64,
    ci16, ci8, cu8, ri16 and so on, with _be for big-endian. Names such as cs16, sc16 and cfile are
    understood too. The output's name chooses the kind of file: .sigmf-data, .wav, .flac, .npy, .npz,
    .mat, .csv, .sdriq, .gz and so on, or else raw. The input's kind is known by its content.

    Integers saturate at a level of 1, and a warning names the --gain that would fit. SigMF keeps
    all the input's metadata, and WAV the rate, frequency and time; a warning names what a file cannot
    hold. An annotation's band moves with --swap-iq and --freq.

    to: [FORMAT] Sample format to write, such as ci16, cu8 or ri16. Default: by the output's
        name, or cf32.
    gain: [DB] Gain. Full scale in an integer format is 1. Default: 0.
    swap_iq: Swap I and Q, which mirrors the spectrum.
    freq: [HZ] Centre frequency, for SigMF or WAV. Default: the input's.
    channel: [N] Read one antenna of several, from 0, or one side of a stereo WAV file.
        Default: all; I and Q.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        to: str | None = None,
        gain: SupportsFloat | str | None = None,
        swap_iq: bool | None = None,
        freq: SupportsFloat | str | None = None,
        channel: SupportsIndex | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Deframe(Pipeline[bytes]):
    """Turn frames back into bytes.

    It writes only payloads that pass their CRC, in order and once each, message after message, even if
    the frames of several senders alternate. It waits for a missing frame while --reorder others come,
    or until none has come for a second, and then reports the hole and goes on. A repeated message is
    spooled to disk until repeats have filled its holes, and the damaged copies of its frames are added
    up until they decode. The exit status is 0 only if there was a message and every message was whole.
    A message or a Wi-Fi frame that is lost altogether leaves no trace, so give --expect where you know
    how many frames were sent.

    For sound and pictures, --keep-bad writes damaged payloads too, and --fill writes zeros for what is
    still missing, so that the stream keeps its place. The exit status is then still 1. Add --reorder 0
    for a live stream.

    --hex, --json and --pcap keep the boundaries: each good frame or packet is written by itself, as it
    comes. Other people's packets then come whole, with their length field and CRC.

    id: [N] Take only this message ID. Default: all.
    once: End after the first whole message.
    expect: [N] Exit with 1 unless at least so many frames of data are good. Default: none.
    reorder: [N] Frames that may overtake a missing one. 0 never waits. Default: 64.
    hex: Write a line of hex for each frame or packet.
    json: Write a JSON line for each, with its time, SNR and offset.
    pcap: Write a capture for Wireshark: Wi-Fi as radiotap, HDLC as AX.25.
    keep_bad: Write the payloads that fail their CRC too.
    fill: Write zeros for lost frames, so that the rest keep their places.
    scheme: [FILE] The sender's own constellation. Frames name a built-in one themselves.
        Default: none.
    fec: [FILE.py:NAME] The sender's own code. Frames name a built-in one themselves.
        Default: none.
    llr: [FILE] Decode these soft bits, laid out as demod --llr writes them, in place of the
        frames' own. Default: none.
    demapper: [auto | FILE.py:NAME] From symbols to soft bits: max-log, or a function of
        your own. Default: auto.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        id: SupportsIndex | str | None = None,
        once: bool | None = None,
        expect: SupportsIndex | str | None = None,
        reorder: SupportsIndex | str | None = None,
        hex: bool | None = None,
        json: bool | None = None,
        pcap: bool | None = None,
        keep_bad: bool | None = None,
        fill: bool | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        fec: Code | type[Code] | str | None = None,
        llr: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        demapper: Demapper | type | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Demod(Pipeline[Array]):
    """Decide symbols: hard decisions, bits or soft bits.

    By default it writes frames whose payload symbols are moved to the nearest constellation point.
    With --bits or --llr it writes the payload's bits as they were sent: still scrambled, coded and
    interleaved. deframe does not need it, and decodes about 2 dB better without it.

    With --bare it takes unit-power symbols of --scheme that have no frame around them. For dbpsk and
    dqpsk the bits are those of each step in phase, no step being 0. --packed writes them as bytes,
    from the first bit on. --text is for a stream that was joined in mid-byte: it finds where the bytes
    start by which of the 8 choices reads best as ASCII or UTF-8, and leaves out zero bytes.

    bits: Write the payload's channel bits, a byte each.
    llr: Write their log-likelihood ratios: float32, positive for 0.
    bare: Take symbols alone, such as those of sync --continuous.
    reliability: With --bare, each symbol is followed by 1 / its noise variance.
    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk | FILE]
        Constellation of the payload, or a table of points. Default: qpsk.
    fec: [FILE.py:NAME] The sender's own code. Frames name a built-in one themselves.
        Default: none.
    packed: With --bare: write the bits as bytes, the top bit first.
    text: With --bare: the same, from where they read best as text.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        bits: bool | None = None,
        llr: bool | None = None,
        bare: bool | None = None,
        reliability: bool | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        fec: Code | type[Code] | str | None = None,
        packed: bool | None = None,
        text: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Despread(Pipeline[Array]):
    """Receive one user's spread frames, or list the users.

    It searches code phase and carrier offset, finds the preamble behind each peak, and follows the
    chip clock and the carrier. A RAKE combines the echoes within 16 chips of the strongest path. Give
    it the same code options as spread. The search covers 10 kHz each way, and its cost grows with
    --max-cfo and the code's length. `sdrtool sync` in front removes a strong DC term.

    A much stronger user drowns a weak one, unless both lie within the zone of a zcz code, or --cancel
    subtracts it. That holds the output back by up to 240 symbols.

    --search tries every code of the family, prints each user that it finds, and exits with 1 if there
    is none. With --code gps it takes a capture at any --rate. The code phase is the sample at which a
    code period begins.

    --continuous joins a signal that has no preamble at any moment, and acquires it again after a gap.
    It writes a bare symbol of --scheme for each code period, which is 0 while there is no lock, and
    exits with 1 if there never is one. With --code gps it takes a capture at any --rate, and --periods
    20 sums the symbols into the satellite's navigation bits.

    code: [NAME | FILE] Spreading code: barker, mseq, gold, golay, walsh, zcz, gps, or a
        text file of chips. Default: gold.
    length: [CHIPS] Of the code, up to 2048. Default: 31; barker 13, golay and walsh 32, zcz
        32 a user, gps 1023.
    user: [N] Which code of the family; for gps, the PRN. Default: 1.
    users: [N] Size of the family. Default: all of it; for zcz, length / 32.
    sps: [N] Samples a chip. Default: 4.
    rolloff: [X] Of the root-raised-cosine chips. Default: 0.35.
    pilot_interval: [SYMBOLS] For fading: one symbol in so many is a pilot, and preamble and
        header last longer. 32 suits most links; 0 is for none. Both ends need it. Default:
        0.
    max_cfo: [HZ] Largest carrier offset to search. Default: the waveform's own range.
    false_alarm: [X] How often noise may pass a step of the search. Default: 0.01; 0.001
        with --search; 1e-06 with --continuous.
    track: Follow the chip clock with an early-late loop.
    fingers: [N] Most paths that the RAKE combines. Default: 4.
    cancel: First subtract the stronger ones among --users.
    protect: [FAULT,...] What to take out, where there is evidence of it: all, none, or some
        of tones, impulses, adjacent and iq. Default: all.
    bare: Write the payload symbols alone, with zeros for those of a lost burst.
    reliability: With --bare, each symbol is followed by 1 / its noise variance.
    continuous: Lock onto a signal with no preamble; write bare symbols.
    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk | FILE]
        Constellation of --continuous, or the sender's own points. Default: the link's, or
        qpsk; bpsk for gps.
    fec: [FILE.py:NAME] The sender's own code. Frames name a built-in one themselves.
        Default: none.
    periods: [N] With --continuous: code periods in each symbol, such as 20 in a bit of GPS.
        Default: 1.
    search: Decode nothing, and list the users that are on the air.
    dwell: [N] Code periods that --search or --continuous sums. Default: 30; 10 to --search
        for gps.
    json: With --search, print one JSON object that lists the users.
    truth: [FILE] Be the ideal receiver, told by channel's --write-truth; in run or sweep,
        give auto. Default: none.
    uncorrected: [NAME,...] With --truth, leave these in: any of cfo, clock, phase. Default:
        none.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        code: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        length: SupportsIndex | str | None = None,
        user: SupportsIndex | str | None = None,
        users: SupportsIndex | str | None = None,
        sps: SupportsIndex | str | None = None,
        rolloff: SupportsFloat | str | None = None,
        pilot_interval: SupportsIndex | str | None = None,
        max_cfo: SupportsFloat | str | None = None,
        false_alarm: SupportsFloat | str | None = None,
        track: bool | None = None,
        fingers: SupportsIndex | str | None = None,
        cancel: bool | None = None,
        protect: ArrayLike | Sequence[Any] | None = None,
        bare: bool | None = None,
        reliability: bool | None = None,
        continuous: bool | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        fec: Code | type[Code] | str | None = None,
        periods: SupportsIndex | str | None = None,
        search: bool | None = None,
        dwell: SupportsIndex | str | None = None,
        json: bool | None = None,
        truth: str | os.PathLike[str] | None = None,
        uncorrected: Any = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Filter(Pipeline[Array]):
    """Low-pass, high-pass or band-pass, or apply your own taps.

    A designed filter is a Kaiser-windowed sinc, with half the amplitude at each edge. It adds no delay,
    and so looks half its length ahead. Taps from a file are applied causally: y[n] is the sum of
    taps[k] x[n-k]. Either way there is a sample out for each sample in. At most 131072 taps.

    low_pass: [HZ] Pass what lies within this distance of 0 Hz. Default: none.
    high_pass: [HZ] Stop what lies within this distance of 0 Hz. Default: none.
    band_pass: [HZ,HZ] Pass what lies between two signed frequencies. Default: none.
    taps: [FILE] Use these taps: a list of numbers, .npy, .f32 or .cf32. Default: none.
    real: Pass the band's mirror image too, so that audio stays real.
    transition: [HZ] Width of each slope. Default: a tenth of the band's width.
    attenuation: [DB] Depth of the stop band. Default: 60.
    print_taps: Read nothing, and print the taps, one a line.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        low_pass: SupportsFloat | str | None = None,
        high_pass: SupportsFloat | str | None = None,
        band_pass: ArrayLike | None = None,
        taps: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        real: bool | None = None,
        transition: SupportsFloat | str | None = None,
        attenuation: SupportsFloat | str | None = None,
        print_taps: bool | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class FmDemod(Pipeline[Array]):
    """Turn an FM signal into audio.

    The station must be at the centre: shift puts it there. The audio is mono, and is a stream like any
    other, with Q at 0. To listen, end with: sdrtool convert --to ri16 | aplay -f S16_LE -r 48000

    audio_rate: [HZ] Sample rate of the audio. Default: 48k.
    deviation: [HZ] Swing for audio of amplitude 1. Default: 75k.
    emphasis: [S] Time constant: 75us, 50us or none. Default: 75us.
    audio_cutoff: [HZ] The audio filter is flat up to here; none opens it as far as the
        rates allow. Default: 15k, or 3.4k with a deviation under 15k.
    bandwidth: [HZ] Flat width of the channel filter, or none. Default: by the deviation;
        190k for broadcast.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        audio_rate: SupportsFloat | str | None = None,
        deviation: SupportsFloat | str | None = None,
        emphasis: SupportsFloat | str | None = None,
        audio_cutoff: SupportsFloat | str | None = None,
        bandwidth: SupportsFloat | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class FmMod(Pipeline[Array]):
    """Frequency-modulate a carrier with audio.

    --rate is the carrier's sample rate. The audio's is --audio-rate, or that of the file given with
    -i. Pre-emphasis raises high notes, so they swing further than --deviation at the same amplitude.
    It warns when the signal becomes wider than the rate.

    audio_rate: [HZ] Sample rate of the audio. Default: 48k.
    deviation: [HZ] Swing for audio of amplitude 1. Default: 75k.
    emphasis: [S] Time constant: 75us, 50us or none. Default: 75us.
    audio_cutoff: [HZ] The audio filter is flat up to here; none opens it as far as the
        rates allow. Default: 15k, or 3.4k with a deviation under 15k.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        audio_rate: SupportsFloat | str | None = None,
        deviation: SupportsFloat | str | None = None,
        emphasis: SupportsFloat | str | None = None,
        audio_cutoff: SupportsFloat | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Frame(Pipeline[Array]):
    """Cut bytes into frames.

    Each frame is a sync word, a header and the coded payload, at one complex64 sample a symbol. It
    describes itself, so no later command needs these options, unless the code or constellation is your
    own. A full frame leaves at once; the last frame of the message is the short one, empty if need be.

    With a link that has a [packet] table, or with --length or --crc, it makes other people's packets:
    each payload gets its length field and CRC, and stands alone. fsk-tx, ook-tx and mod send them.

    size: [BYTES] Payload of a full frame. Default: 1024.
    fec: [none | hamming | conv | conv-2/3 | conv-3/4 | ldpc | ldpc-2/3 | ldpc-3/4 |
        ldpc-5/6 | FILE.py:NAME] Error-correcting code, or your own. Default: conv.
    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk | FILE]
        Constellation of the payload, or a table of points. Default: qpsk.
    test: [N] Read nothing, and send N test frames for ber. Default: none.
    id: [N] Message ID. Default: a hash of the data; 0 with --test.
    repeat: [N | forever] Times to send the message. Default: 1.
    lines: Send each line at once, in a frame of its own.
    max_delay: [S] Send a short frame once a byte has waited so long. Default: wait for a
        full one.
    standard: [sdrtool | wifi | gnuradio] Whose OFDM frames. The links wifi and gnuradio-
        ofdm set it. Default: sdrtool.
    mbps: [6 | 9 | 12 | 18 | 24 | 36 | 48 | 54] Wi-Fi rate in Mb/s, in place of --scheme and
        --fec. Default: none.
    scrambler_state: [N] Wi-Fi scrambler for the first frame, x1 in the highest bit. It then
        counts up. Default: 93.
    scramble: GNU Radio's scramble_bits.
    hex: Each line of the input is a packet's payload, in hex.
    whole: With --hex, lines have length field and CRC, as from deframe --hex.
    length: [KIND] A packet's length: byte or word, for a field of 1 or 2 bytes; hdlc; or
        the number of bytes after the sync word, CRC included; or as in 36bits. Default:
        byte.
    length_offset: [BYTES] Bytes before the length field. Default: 0.
    length_order: [big | little] Byte order of a length word. Default: big.
    length_add: [BYTES] The field plus this is the bytes after the sync word. Default: the
        field counts those between it and the CRC.
    min_bytes: [BYTES] Shorter packets are passed over. Default: 4 for hdlc, or any.
    max_bytes: [BYTES] Longer packets are passed over. Default: 4096 for hdlc, or any.
    crc: [NAME] A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff
        and so on. Default: crc-16/x-25 for hdlc, or none.
    crc_order: [big | little] Its byte order. Default: little if it is reflected, or big.
    crc_from: [BYTES] Bytes after the sync word that the CRC leaves out. Default: 0.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        size: SupportsIndex | str | None = None,
        fec: Code | type[Code] | str | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        test: SupportsIndex | str | None = None,
        id: SupportsIndex | str | None = None,
        repeat: SupportsIndex | str | None = None,
        lines: bool | None = None,
        max_delay: SupportsFloat | str | None = None,
        standard: Literal['sdrtool', 'wifi', 'gnuradio'] | str | None = None,
        mbps: Literal['6', '9', '12', '18', '24', '36', '48', '54'] | str | int | None = None,
        scrambler_state: SupportsIndex | str | None = None,
        scramble: bool | None = None,
        hex: bool | None = None,
        whole: bool | None = None,
        length: SupportsIndex | str | None = None,
        length_offset: SupportsIndex | str | None = None,
        length_order: Literal['big', 'little'] | str | None = None,
        length_add: SupportsIndex | str | None = None,
        min_bytes: SupportsIndex | str | None = None,
        max_bytes: SupportsIndex | str | None = None,
        crc: str | dict[str, Any] | None = None,
        crc_order: Literal['big', 'little'] | str | None = None,
        crc_from: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class FskRx(Pipeline[Array]):
    """Receive FSK, GFSK, MSK or GMSK packets as frames.

    It finds each packet by its preamble and sync word, anywhere in the band and at any level. It
    measures carrier, deviation and timing, follows a clock that is 1 % off, and decides softly, over
    several symbols if the transmitter keeps its phase. With --fm-audio it takes a scanner's
    discriminator output, of either polarity. `sdrtool deframe --hex` then prints the packets.

    baud: [BD] Symbols a second on the air, before any line code is undone. Required.
    deviation: [HZ] Half the distance between the tones. Required, unless there is --index
        or --fm-audio.
    index: [X] The modulation index, 2 deviation / baud, in its place. MSK and GMSK have
        0.5. Default: none.
    bt: [X] BT of a Gaussian filter. Default: square pulses.
    fm_audio: The samples are an FM radio's audio, and not IQ.
    preamble: [HEX] A packet's first symbols, as hex or 0b bits, or none. Default: aaaaaaaa,
        or none for hdlc.
    sync_word: [HEX] The symbols that mark a packet, as hex or 0b bits. Default: d391d391.
    flags: [N] HDLC flags that are sent before a packet. Default: 16.
    length: [KIND] A packet's length: byte or word, for a field of 1 or 2 bytes; hdlc; or
        the number of bytes after the sync word, CRC included; or as in 36bits. Default:
        byte.
    length_offset: [BYTES] Bytes before the length field. Default: 0.
    length_order: [big | little] Byte order of a length word. Default: big.
    length_add: [BYTES] The field plus this is the bytes after the sync word. Default: the
        field counts those between it and the CRC.
    min_bytes: [BYTES] Shorter packets are passed over. Default: 4 for hdlc, or any.
    max_bytes: [BYTES] Longer packets are passed over. Default: 4096 for hdlc, or any.
    crc: [NAME] A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff
        and so on. Default: crc-16/x-25 for hdlc, or none.
    crc_order: [big | little] Its byte order. Default: little if it is reflected, or big.
    crc_from: [BYTES] Bytes after the sync word that the CRC leaves out. Default: 0.
    whitening: [NAME] pn9-cc1101, pn9-si4463, ccsds, ble-CHANNEL, or as in taps=9+4
        start=111111111 order=lsb. Default: none.
    whitening_from: [BYTES] Bytes after the sync word that are not whitened. Default: 0.
    bit_order: [msb | lsb] A byte's first bit. Default: lsb for hdlc, or msb.
    fec: [none | hamming | conv | conv-2/3 | conv-3/4 | ldpc | ldpc-2/3 | ldpc-3/4 |
        ldpc-5/6] Error-correcting code of a packet. Default: none.
    line_code: [NAME+...] nrz, nrzi, g3ruh, manchester or manchester-thomas; or several, as
        in g3ruh+nrzi. Default: nrz.
    symbol_table: [SYMBOLS,...] The symbols for each value of a bit or a nibble, as in
        100,110 for PWM. Default: none.
    invert: Every symbol is the opposite, the sync word's too.
    max_cfo: [HZ] Largest carrier offset to search. Default: the whole band.
    protect: [FAULT,...] What to take out of IQ with sync words, where there is evidence of
        it: all, none, impulses (in FSK) or adjacent (beyond --max-cfo). Default: all.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        baud: SupportsFloat | str | None = None,
        deviation: SupportsFloat | str | None = None,
        index: SupportsFloat | str | None = None,
        bt: SupportsFloat | str | None = None,
        fm_audio: bool | None = None,
        preamble: Any = None,
        sync_word: Any = None,
        flags: SupportsIndex | str | None = None,
        length: SupportsIndex | str | None = None,
        length_offset: SupportsIndex | str | None = None,
        length_order: Literal['big', 'little'] | str | None = None,
        length_add: SupportsIndex | str | None = None,
        min_bytes: SupportsIndex | str | None = None,
        max_bytes: SupportsIndex | str | None = None,
        crc: str | dict[str, Any] | None = None,
        crc_order: Literal['big', 'little'] | str | None = None,
        crc_from: SupportsIndex | str | None = None,
        whitening: str | dict[str, Any] | None = None,
        whitening_from: SupportsIndex | str | None = None,
        bit_order: Literal['msb', 'lsb'] | str | None = None,
        fec: Literal['none', 'hamming', 'conv', 'conv-2/3', 'conv-3/4', 'ldpc', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6'] | str | None = None,
        line_code: str | Sequence[str] | None = None,
        symbol_table: str | Sequence[str] | None = None,
        invert: bool | None = None,
        max_cfo: SupportsFloat | str | None = None,
        protect: ArrayLike | Sequence[Any] | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class FskTx(Pipeline[Array]):
    """Send packets as FSK, GFSK, MSK or GMSK.

    Each frame's payload becomes one packet: a preamble, a sync word and the bytes, in the format that
    the options or the link's [packet] table describe. A symbol 1 is the higher tone. The phase is
    continuous and the power is 1. The rate need not be a multiple of the baud.

    baud: [BD] Symbols a second on the air, before any line code is undone. Required.
    deviation: [HZ] Half the distance between the tones. Required, unless there is --index
        or --fm-audio.
    index: [X] The modulation index, 2 deviation / baud, in its place. MSK and GMSK have
        0.5. Default: none.
    bt: [X] BT of a Gaussian filter. Default: square pulses.
    fm_audio: The samples are an FM radio's audio, and not IQ.
    preamble: [HEX] A packet's first symbols, as hex or 0b bits, or none. Default: aaaaaaaa,
        or none for hdlc.
    sync_word: [HEX] The symbols that mark a packet, as hex or 0b bits. Default: d391d391.
    flags: [N] HDLC flags that are sent before a packet. Default: 16.
    length: [KIND] A packet's length: byte or word, for a field of 1 or 2 bytes; hdlc; or
        the number of bytes after the sync word, CRC included; or as in 36bits. Default:
        byte.
    length_offset: [BYTES] Bytes before the length field. Default: 0.
    length_order: [big | little] Byte order of a length word. Default: big.
    length_add: [BYTES] The field plus this is the bytes after the sync word. Default: the
        field counts those between it and the CRC.
    min_bytes: [BYTES] Shorter packets are passed over. Default: 4 for hdlc, or any.
    max_bytes: [BYTES] Longer packets are passed over. Default: 4096 for hdlc, or any.
    crc: [NAME] A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff
        and so on. Default: crc-16/x-25 for hdlc, or none.
    crc_order: [big | little] Its byte order. Default: little if it is reflected, or big.
    crc_from: [BYTES] Bytes after the sync word that the CRC leaves out. Default: 0.
    whitening: [NAME] pn9-cc1101, pn9-si4463, ccsds, ble-CHANNEL, or as in taps=9+4
        start=111111111 order=lsb. Default: none.
    whitening_from: [BYTES] Bytes after the sync word that are not whitened. Default: 0.
    bit_order: [msb | lsb] A byte's first bit. Default: lsb for hdlc, or msb.
    fec: [none | hamming | conv | conv-2/3 | conv-3/4 | ldpc | ldpc-2/3 | ldpc-3/4 |
        ldpc-5/6] Error-correcting code of a packet. Default: none.
    line_code: [NAME+...] nrz, nrzi, g3ruh, manchester or manchester-thomas; or several, as
        in g3ruh+nrzi. Default: nrz.
    symbol_table: [SYMBOLS,...] The symbols for each value of a bit or a nibble, as in
        100,110 for PWM. Default: none.
    invert: Every symbol is the opposite, the sync word's too.
    gap: [SAMPLES] Zeros after each burst. Default: 16 symbols' worth.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        baud: SupportsFloat | str | None = None,
        deviation: SupportsFloat | str | None = None,
        index: SupportsFloat | str | None = None,
        bt: SupportsFloat | str | None = None,
        fm_audio: bool | None = None,
        preamble: Any = None,
        sync_word: Any = None,
        flags: SupportsIndex | str | None = None,
        length: SupportsIndex | str | None = None,
        length_offset: SupportsIndex | str | None = None,
        length_order: Literal['big', 'little'] | str | None = None,
        length_add: SupportsIndex | str | None = None,
        min_bytes: SupportsIndex | str | None = None,
        max_bytes: SupportsIndex | str | None = None,
        crc: str | dict[str, Any] | None = None,
        crc_order: Literal['big', 'little'] | str | None = None,
        crc_from: SupportsIndex | str | None = None,
        whitening: str | dict[str, Any] | None = None,
        whitening_from: SupportsIndex | str | None = None,
        bit_order: Literal['msb', 'lsb'] | str | None = None,
        fec: Literal['none', 'hamming', 'conv', 'conv-2/3', 'conv-3/4', 'ldpc', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6'] | str | None = None,
        line_code: str | Sequence[str] | None = None,
        symbol_table: str | Sequence[str] | None = None,
        invert: bool | None = None,
        gap: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Info(Pipeline[Fields]):
    """Say what a capture holds.

    It gives the format, rate, duration, level, DC, clipping, PAPR, occupied bandwidth and bursts, and
    the waveform with the command that receives it, if it is a default one, a preset or the link's.
    When a raw file's name is missing or wrong, the sample format is told from the content. It runs the
    likeliest receiver on a part, and if that fails for a cause that it can name, it adds a diagnosis.
    It lists SigMF annotations. For a recording with several signals, `scan` says more.

    Of several antennas it gives each one's level, correlation and phase, and the rest for the first, or
    for --channel. It warns if raw samples look like several antennas.

    With --acpr-spacing it gives the adjacent-channel power ratio on each side. With --mask it holds the
    mean spectrum to a mask, whose 0 dBr is the highest density at the resolution --rbw, and exits with
    1 if that is not met. A channel or a mask that reaches beyond the sampled band is refused.

    json: Print one JSON object in place of the table.
    acpr_spacing: [HZ] Measure the ACPR, in the channels this far from 0 Hz. Default: none.
    acpr_width: [HZ] Of each channel. Default: the spacing.
    mask: [FILE] A spectrum mask: lines such as 11 MHz, -20, in dB from the peak density.
        Default: none.
    rbw: [HZ] Resolution bandwidth. Default: with --mask, 1/300 of its outermost offset.
    exit_zero: Exit with 0 even if --mask is not met.
    channel: [N] Read one antenna of several, from 0, or one side of a stereo WAV file.
        Default: all; I and Q.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        json: bool | None = None,
        acpr_spacing: SupportsFloat | str | None = None,
        acpr_width: SupportsFloat | str | None = None,
        mask: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        rbw: SupportsFloat | str | None = None,
        exit_zero: bool | None = None,
        channel: SupportsIndex | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Mix(Pipeline[Array]):
    """Add streams, each with its own delay, gain and offset.

    Each input is a capture, a pipe such as <(...), or - for stdin. Each option lists one value for
    each input. The sum lasts as long as the longest input, and is not normalised. With --join
    the inputs are not added, but become the antennas of one stream.

    `channel --snr` and `--ebn0` are ambiguous on a mixture: they go by the power of all the users
    together. Set the noise with `channel --noise-power`. Give each user its own `frame --id`, or
    decoding the wrong user would score perfectly.

    delay: [SAMPLES,...] Delay, whole or not, of each input. Default: 0.
    gain: [DB,...] Gain of each input. Default: 0.
    cfo: [HZ,...] Carrier offset of each input. Default: 0.
    phase: [DEGREES,...] Carrier phase of each input. Default: 0.
    ppm: [PPM,...] Clock error of each input. Default: 0.
    join: Make each input an antenna of the output, and add nothing.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *inputs: ArrayLike | Pipeline[Any] | str | os.PathLike[str],
        delay: ArrayLike | Sequence[Any] | None = None,
        gain: ArrayLike | Sequence[Any] | None = None,
        cfo: ArrayLike | Sequence[Any] | None = None,
        phase: ArrayLike | Sequence[Any] | None = None,
        ppm: ArrayLike | Sequence[Any] | None = None,
        join: bool | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Mod(Pipeline[Array]):
    """Change frames' constellation, or send them on a single carrier.

    At one sample a symbol it regroups each payload's bits and rebuilds the header. The code stays as
    it was.

    With --sps it writes a burst of root-raised-cosine pulses for each frame: a preamble, then header
    and payload with pilots among them. sync is the receiver. With --continuous it shapes the symbols
    that it is given and adds nothing, as sync --continuous expects.

    With --bits, --packed or --pattern it maps plain bits to symbols, and demod --bare undoes that.
    With --sps they go out as with --bare, or with --continuous as one endless signal. --sync-word then
    puts a word every --sync-period symbols, in the data's own constellation.

    With a link that has a [packet] table, or with options for packets, such as --sync-word and
    --crc, it sends other people's packets in BPSK: a preamble and a sync word, or HDLC's flags.

    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk | FILE]
        Constellation. Default: as the frames came; for bits, the link's or qpsk.
    sps: [X] Samples a symbol, up to 256; above 1 it writes samples. Default: 1; 4 with a
        [carrier] link.
    rolloff: [X] Excess bandwidth of the pulse. Default: 0.35.
    preamble: [NAME] [carrier] The sequence that opens a burst. HEX is your own bits, as in
        2dd4. One of barker, pn, zadoff-chu, HEX. Default: barker. [packet] A packet's first
        symbols, as hex or 0b bits, or none. Default: aaaaaaaa, or none for hdlc.
    pilot_period: [SYMBOLS] One symbol in so many is a pilot; 0 for none. Default: 32.
    gap: [SAMPLES] Zeros after each burst. By default at least 16 symbols. Default: 256.
    bare: Take payload symbols alone, and send 4096 in each burst.
    continuous: Take bare symbols or bits, and send no bursts.
    bits: Take plain bits for --scheme: a byte or a digit for each.
    packed: Take plain bits as any bytes, the top bit of each first.
    pattern: [FILE] Read nothing, and repeat this file's bits, for ber --bare --reference.
        Default: none.
    test: [N] End the --pattern after the bits of N frames: 8192 each, or the link's.
        Default: never.
    sync_word: [HEX] [carrier] A continuous stream's sync word: hex, as in 1f35, or bits, as
        in 0b10110. Default: none. [packet] The symbols that mark a packet, as hex or 0b
        bits. Default: d391d391.
    sync_period: [SYMBOLS] From the start of one sync word to the start of the next.
        Default: none.
    waveform: [FILE.py:NAME] A waveform of your own. Default: none.
    flags: [N] HDLC flags that are sent before a packet. Default: 16.
    length: [KIND] A packet's length: byte or word, for a field of 1 or 2 bytes; hdlc; or
        the number of bytes after the sync word, CRC included; or as in 36bits. Default:
        byte.
    length_offset: [BYTES] Bytes before the length field. Default: 0.
    length_order: [big | little] Byte order of a length word. Default: big.
    length_add: [BYTES] The field plus this is the bytes after the sync word. Default: the
        field counts those between it and the CRC.
    min_bytes: [BYTES] Shorter packets are passed over. Default: 4 for hdlc, or any.
    max_bytes: [BYTES] Longer packets are passed over. Default: 4096 for hdlc, or any.
    crc: [NAME] A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff
        and so on. Default: crc-16/x-25 for hdlc, or none.
    crc_order: [big | little] Its byte order. Default: little if it is reflected, or big.
    crc_from: [BYTES] Bytes after the sync word that the CRC leaves out. Default: 0.
    whitening: [NAME] pn9-cc1101, pn9-si4463, ccsds, ble-CHANNEL, or as in taps=9+4
        start=111111111 order=lsb. Default: none.
    whitening_from: [BYTES] Bytes after the sync word that are not whitened. Default: 0.
    bit_order: [msb | lsb] A byte's first bit. Default: lsb for hdlc, or msb.
    fec: [none | hamming | conv | conv-2/3 | conv-3/4 | ldpc | ldpc-2/3 | ldpc-3/4 |
        ldpc-5/6] Error-correcting code of a packet. Default: none.
    line_code: [NAME+...] nrz, nrzi, g3ruh, manchester or manchester-thomas; or several, as
        in g3ruh+nrzi. Default: nrz.
    symbol_table: [SYMBOLS,...] The symbols for each value of a bit or a nibble, as in
        100,110 for PWM. Default: none.
    invert: Every symbol is the opposite, the sync word's too.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        sps: SupportsFloat | str | None = None,
        rolloff: SupportsFloat | str | None = None,
        preamble: Any = None,
        pilot_period: SupportsIndex | str | None = None,
        gap: SupportsIndex | str | None = None,
        bare: bool | None = None,
        continuous: bool | None = None,
        bits: bool | None = None,
        packed: bool | None = None,
        pattern: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        test: SupportsIndex | str | None = None,
        sync_word: Any = None,
        sync_period: SupportsIndex | str | None = None,
        waveform: Waveform | type[Waveform] | str | None = None,
        flags: SupportsIndex | str | None = None,
        length: SupportsIndex | str | None = None,
        length_offset: SupportsIndex | str | None = None,
        length_order: Literal['big', 'little'] | str | None = None,
        length_add: SupportsIndex | str | None = None,
        min_bytes: SupportsIndex | str | None = None,
        max_bytes: SupportsIndex | str | None = None,
        crc: str | dict[str, Any] | None = None,
        crc_order: Literal['big', 'little'] | str | None = None,
        crc_from: SupportsIndex | str | None = None,
        whitening: str | dict[str, Any] | None = None,
        whitening_from: SupportsIndex | str | None = None,
        bit_order: Literal['msb', 'lsb'] | str | None = None,
        fec: Literal['none', 'hamming', 'conv', 'conv-2/3', 'conv-3/4', 'ldpc', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6'] | str | None = None,
        line_code: str | Sequence[str] | None = None,
        symbol_table: str | Sequence[str] | None = None,
        invert: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Node(Pipeline[Array]):
    """A two-way link that loses nothing.

    Frames that were heard come in, and frames to send go out, so it works over any waveform and radio.
    Lost frames are sent again, damaged ones are combined with their repeats, and the constellation and
    code follow the SNR, whatever a link's [frame] table says. Two nodes have a frequency each, or share
    one with --half-duplex. A --base serves up to 4 users in turn, and passes their packets on.

    It ends once all of --send and --receive has been delivered, and the exit status is then 0. With
    --tun it runs until it is stopped. A sender that is started again resumes, and a receiver gets the
    stream from its start. No byte is ever wrong or doubled.

    There is no encryption: anyone in range can read the link, or join it.

    address: [N] This node's number, from 1 to 255. Required.
    peer: [N] The node to send to and receive from, directly or through a base. Default: the
        first met.
    tun: [ADDRESS/BITS,...] Carry IP packets, through a device sdrN with these IPv4 and IPv6
        addresses. May be repeated. Default: none.
    send: [FILE] Send this file or FIFO. Default: none.
    receive: [FILE] Write what the other node sends here. Default: none.
    base: Give up to 4 users their turns, and pass on their packets.
    half_duplex: Take turns on one frequency.
    timeout: [S | never] Exit with 1 when the other end has been missing for so long.
        Default: 30.
    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk] Constellation of
        data. Default: by the SNR.
    fec: [none | hamming | conv | conv-2/3 | conv-3/4 | ldpc | ldpc-2/3 | ldpc-3/4 |
        ldpc-5/6] Code of data. Default: by the SNR.
    size: [BYTES] Payload of a full frame. Default: by the mode.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        address: SupportsIndex | str | None = None,
        peer: SupportsIndex | str | None = None,
        tun: str | Sequence[str] | None = None,
        send: str | os.PathLike[str] | None = None,
        receive: str | os.PathLike[str] | None = None,
        base: bool | None = None,
        half_duplex: bool | None = None,
        timeout: SupportsFloat | str | None = None,
        scheme: Literal['bpsk', 'qpsk', '8psk', '16qam', '64qam', '256qam', 'dbpsk', 'dqpsk'] | str | None = None,
        fec: Literal['none', 'hamming', 'conv', 'conv-2/3', 'conv-3/4', 'ldpc', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6'] | str | None = None,
        size: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class OfdmRx(Pipeline[Array]):
    """Receive OFDM bursts as frames.

    It is told the layout and nothing else. It finds bursts anywhere, at any level and within 2.5
    carriers of offset, and follows the channel, the phase and the sample clock through each. Put
    `sdrtool sync` first for larger offsets. Its frames carry each symbol's reliability, for soft
    decoding.

    --link wifi takes 802.11a, g and n in one pass; two streams need two antennas.
    Wi-Fi may be captured at any rate from its channel's width up. For 802.11p, the links are wifi-p10
    and wifi-p5.

    With --rx-antennas it combines up to four interleaved antennas, each by its own noise, and nulls an
    interferer. Give it the sender's --tx-antennas and --mimo too.

    fft: [POINTS] Size of the transform. Default: 64.
    cp: [SAMPLES] Cyclic prefix. Default: a quarter of --fft, so 16.
    carriers: [A..B,C,...] The used signed bins, with or without the pilots. Default:
        -26..-1,1..26, scaled to --fft.
    pilots: [A..B,C,...] The pilots' bins, or none. Default: every 14th from -7 and 7.
    pilot_spacing: [CARRIERS] A comb of pilots, outwards from DC on each side. Default:
        --pilots.
    preamble: [repeated | halves | pn] Training symbols alone, or after Schmidl and Cox's
        symbol, or after PN chips. Default: repeated.
    training: [SYMBOLS] Training symbols. Default: 1; if repeated, 5, or 3 from --fft 128
        on.
    window: [SAMPLES] Raised-cosine edge of each symbol. Default: 0.
    standard: [sdrtool | wifi | gnuradio] Whose OFDM frames. The links wifi and gnuradio-
        ofdm set it. Default: sdrtool.
    scramble: GNU Radio's scramble_bits.
    pilot_symbols: [A+Bj,...] GNU Radio's pilot_symbols, in one list. Default: the stock
        ones; other pilots go unread.
    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk | FILE] That of GNU
        Radio's frames, whose header doesn't name it; or the sender's own points. Default:
        the link's, or bpsk.
    mimo: [alamouti | multiplex] With --tx-antennas 2: one stream with diversity, or two
        streams for twice the rate. Default: alamouti.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    estimator: [auto | ls | linear | FILE.py:NAME] Smoothed, refined and tracked; least
        squares on the training; or lines between pilots. Default: auto.
    tracking: [auto | pilots | decisions | none] How each symbol's phase is followed.
        Default: auto.
    phase_gain: [X] For --tracking decisions. Default: 0.25.
    frequency_gain: [X] Likewise. Default: the phase gain squared, over 4.
    eq_gain: [X] Likewise, for each carrier's equaliser tap. Default: 0.05.
    tracker: [auto | FILE.py:NAME] What follows the channel through a burst: ours, or a
        function of your own. Default: auto.
    detector: [auto | zf | mmse | ml | FILE.py:NAME] From grid and channel to symbols: a
        function of your own; or for two streams, zero forcing, MMSE (which auto is) or soft
        maximum likelihood. With one stream these three are all alike. Default: auto.
    csi: [FILE] Write each Wi-Fi frame's channel estimate here, as .npz or .mat. Default:
        none.
    max_cfo: [HZ] Largest carrier offset to search. Default: the waveform's own range.
    protect: [FAULT,...] What to take out, where there is evidence of it: all, none, or some
        of tones, impulses, adjacent and iq. Default: all.
    bare: Write the payload symbols alone, with zeros for those of a lost burst.
    reliability: With --bare, each symbol is followed by 1 / its noise variance.
    fec: [FILE.py:NAME] The sender's own code. Frames name a built-in one themselves.
        Default: none.
    truth: [FILE] Be the ideal receiver, told by channel's --write-truth; in run or sweep,
        give auto. Default: none.
    uncorrected: [NAME,...] With --truth, leave these in: any of cfo, clock, phase. Default:
        none.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        fft: SupportsIndex | str | None = None,
        cp: SupportsIndex | str | None = None,
        carriers: ArrayLike | Sequence[Any] | None = None,
        pilots: ArrayLike | Sequence[Any] | None = None,
        pilot_spacing: SupportsIndex | str | None = None,
        preamble: Literal['repeated', 'halves', 'pn'] | str | None = None,
        training: SupportsIndex | str | None = None,
        window: SupportsIndex | str | None = None,
        standard: Literal['sdrtool', 'wifi', 'gnuradio'] | str | None = None,
        scramble: bool | None = None,
        pilot_symbols: ArrayLike | Sequence[Any] | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        mimo: Literal['alamouti', 'multiplex'] | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        estimator: Any = None,
        tracking: Literal['auto', 'pilots', 'decisions', 'none'] | str | None = None,
        phase_gain: SupportsFloat | str | None = None,
        frequency_gain: SupportsFloat | str | None = None,
        eq_gain: SupportsFloat | str | None = None,
        tracker: Tracker | type | str | None = None,
        detector: Detector | type | str | None = None,
        csi: str | os.PathLike[str] | None = None,
        max_cfo: SupportsFloat | str | None = None,
        protect: ArrayLike | Sequence[Any] | None = None,
        bare: bool | None = None,
        reliability: bool | None = None,
        fec: Code | type[Code] | str | None = None,
        truth: str | os.PathLike[str] | None = None,
        uncorrected: Any = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class OfdmTx(Pipeline[Array]):
    """Send frames as OFDM bursts.

    Each frame becomes a preamble, header symbols, payload symbols and a gap, at a mean power of 1. Give
    the receiver the same waveform options, or both the same --link. The links wifi and gnuradio-ofdm
    send those standards' own frames.

    With --tx-antennas 2 it writes two interleaved antennas, whose powers add up to 1.

    fft: [POINTS] Size of the transform. Default: 64.
    cp: [SAMPLES] Cyclic prefix. Default: a quarter of --fft, so 16.
    carriers: [A..B,C,...] The used signed bins, with or without the pilots. Default:
        -26..-1,1..26, scaled to --fft.
    pilots: [A..B,C,...] The pilots' bins, or none. Default: every 14th from -7 and 7.
    pilot_spacing: [CARRIERS] A comb of pilots, outwards from DC on each side. Default:
        --pilots.
    preamble: [repeated | halves | pn] Training symbols alone, or after Schmidl and Cox's
        symbol, or after PN chips. Default: repeated.
    training: [SYMBOLS] Training symbols. Default: 1; if repeated, 5, or 3 from --fft 128
        on.
    window: [SAMPLES] Raised-cosine edge of each symbol. Default: 0.
    standard: [sdrtool | wifi | gnuradio] Whose OFDM frames. The links wifi and gnuradio-
        ofdm set it. Default: sdrtool.
    scramble: GNU Radio's scramble_bits.
    pilot_symbols: [A+Bj,...] GNU Radio's pilot_symbols, in one list. Default: the stock
        ones; other pilots go unread.
    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk | FILE] That of GNU
        Radio's frames, whose header doesn't name it; or the sender's own points. Default:
        the link's, or bpsk.
    mimo: [alamouti | multiplex] With --tx-antennas 2: one stream with diversity, or two
        streams for twice the rate. Default: alamouti.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    gap: [SAMPLES] Zeros after each burst. Default: 256.
    bare: Take payload symbols alone, and send 4096 in each burst.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        fft: SupportsIndex | str | None = None,
        cp: SupportsIndex | str | None = None,
        carriers: ArrayLike | Sequence[Any] | None = None,
        pilots: ArrayLike | Sequence[Any] | None = None,
        pilot_spacing: SupportsIndex | str | None = None,
        preamble: Literal['repeated', 'halves', 'pn'] | str | None = None,
        training: SupportsIndex | str | None = None,
        window: SupportsIndex | str | None = None,
        standard: Literal['sdrtool', 'wifi', 'gnuradio'] | str | None = None,
        scramble: bool | None = None,
        pilot_symbols: ArrayLike | Sequence[Any] | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        mimo: Literal['alamouti', 'multiplex'] | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        gap: SupportsIndex | str | None = None,
        bare: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class OokRx(Pipeline[Array]):
    """Receive on-off keyed packets as frames.

    It finds each packet by its preamble and sync word, anywhere in the band and at any level. It
    measures carrier, DC and timing, follows the level and a clock that is 1 % off, and decides softly.
    The carrier need not keep its phase between pulses. `sdrtool deframe --hex` then prints the packets.

    baud: [BD] Symbols a second on the air, before any line code is undone. Required.
    bt: [X] BT of a Gaussian filter. Default: square pulses.
    preamble: [HEX] A packet's first symbols, as hex or 0b bits, or none. Default: aaaaaaaa,
        or none for hdlc.
    sync_word: [HEX] The symbols that mark a packet, as hex or 0b bits. Default: d391d391.
    flags: [N] HDLC flags that are sent before a packet. Default: 16.
    length: [KIND] A packet's length: byte or word, for a field of 1 or 2 bytes; hdlc; or
        the number of bytes after the sync word, CRC included; or as in 36bits. Default:
        byte.
    length_offset: [BYTES] Bytes before the length field. Default: 0.
    length_order: [big | little] Byte order of a length word. Default: big.
    length_add: [BYTES] The field plus this is the bytes after the sync word. Default: the
        field counts those between it and the CRC.
    min_bytes: [BYTES] Shorter packets are passed over. Default: 4 for hdlc, or any.
    max_bytes: [BYTES] Longer packets are passed over. Default: 4096 for hdlc, or any.
    crc: [NAME] A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff
        and so on. Default: crc-16/x-25 for hdlc, or none.
    crc_order: [big | little] Its byte order. Default: little if it is reflected, or big.
    crc_from: [BYTES] Bytes after the sync word that the CRC leaves out. Default: 0.
    whitening: [NAME] pn9-cc1101, pn9-si4463, ccsds, ble-CHANNEL, or as in taps=9+4
        start=111111111 order=lsb. Default: none.
    whitening_from: [BYTES] Bytes after the sync word that are not whitened. Default: 0.
    bit_order: [msb | lsb] A byte's first bit. Default: lsb for hdlc, or msb.
    fec: [none | hamming | conv | conv-2/3 | conv-3/4 | ldpc | ldpc-2/3 | ldpc-3/4 |
        ldpc-5/6] Error-correcting code of a packet. Default: none.
    line_code: [NAME+...] nrz, nrzi, g3ruh, manchester or manchester-thomas; or several, as
        in g3ruh+nrzi. Default: nrz.
    symbol_table: [SYMBOLS,...] The symbols for each value of a bit or a nibble, as in
        100,110 for PWM. Default: none.
    invert: Every symbol is the opposite, the sync word's too.
    max_cfo: [HZ] Largest carrier offset to search. Default: the whole band.
    protect: [FAULT,...] What to take out of IQ with sync words, where there is evidence of
        it: all, none, impulses (in FSK) or adjacent (beyond --max-cfo). Default: all.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        baud: SupportsFloat | str | None = None,
        bt: SupportsFloat | str | None = None,
        preamble: Any = None,
        sync_word: Any = None,
        flags: SupportsIndex | str | None = None,
        length: SupportsIndex | str | None = None,
        length_offset: SupportsIndex | str | None = None,
        length_order: Literal['big', 'little'] | str | None = None,
        length_add: SupportsIndex | str | None = None,
        min_bytes: SupportsIndex | str | None = None,
        max_bytes: SupportsIndex | str | None = None,
        crc: str | dict[str, Any] | None = None,
        crc_order: Literal['big', 'little'] | str | None = None,
        crc_from: SupportsIndex | str | None = None,
        whitening: str | dict[str, Any] | None = None,
        whitening_from: SupportsIndex | str | None = None,
        bit_order: Literal['msb', 'lsb'] | str | None = None,
        fec: Literal['none', 'hamming', 'conv', 'conv-2/3', 'conv-3/4', 'ldpc', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6'] | str | None = None,
        line_code: str | Sequence[str] | None = None,
        symbol_table: str | Sequence[str] | None = None,
        invert: bool | None = None,
        max_cfo: SupportsFloat | str | None = None,
        protect: ArrayLike | Sequence[Any] | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class OokTx(Pipeline[Array]):
    """Send packets by on-off keying.

    Each frame's payload becomes one packet: a preamble, a sync word and the bytes, in the format that
    the options or the link's [packet] table describe. A symbol 1 is the carrier, at a power of 2, so
    that the mean is 1. For PWM and PPM the baud is that of the shortest step, and --symbol-table gives
    each bit's steps.

    baud: [BD] Symbols a second on the air, before any line code is undone. Required.
    bt: [X] BT of a Gaussian filter. Default: square pulses.
    preamble: [HEX] A packet's first symbols, as hex or 0b bits, or none. Default: aaaaaaaa,
        or none for hdlc.
    sync_word: [HEX] The symbols that mark a packet, as hex or 0b bits. Default: d391d391.
    flags: [N] HDLC flags that are sent before a packet. Default: 16.
    length: [KIND] A packet's length: byte or word, for a field of 1 or 2 bytes; hdlc; or
        the number of bytes after the sync word, CRC included; or as in 36bits. Default:
        byte.
    length_offset: [BYTES] Bytes before the length field. Default: 0.
    length_order: [big | little] Byte order of a length word. Default: big.
    length_add: [BYTES] The field plus this is the bytes after the sync word. Default: the
        field counts those between it and the CRC.
    min_bytes: [BYTES] Shorter packets are passed over. Default: 4 for hdlc, or any.
    max_bytes: [BYTES] Longer packets are passed over. Default: 4096 for hdlc, or any.
    crc: [NAME] A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff
        and so on. Default: crc-16/x-25 for hdlc, or none.
    crc_order: [big | little] Its byte order. Default: little if it is reflected, or big.
    crc_from: [BYTES] Bytes after the sync word that the CRC leaves out. Default: 0.
    whitening: [NAME] pn9-cc1101, pn9-si4463, ccsds, ble-CHANNEL, or as in taps=9+4
        start=111111111 order=lsb. Default: none.
    whitening_from: [BYTES] Bytes after the sync word that are not whitened. Default: 0.
    bit_order: [msb | lsb] A byte's first bit. Default: lsb for hdlc, or msb.
    fec: [none | hamming | conv | conv-2/3 | conv-3/4 | ldpc | ldpc-2/3 | ldpc-3/4 |
        ldpc-5/6] Error-correcting code of a packet. Default: none.
    line_code: [NAME+...] nrz, nrzi, g3ruh, manchester or manchester-thomas; or several, as
        in g3ruh+nrzi. Default: nrz.
    symbol_table: [SYMBOLS,...] The symbols for each value of a bit or a nibble, as in
        100,110 for PWM. Default: none.
    invert: Every symbol is the opposite, the sync word's too.
    gap: [SAMPLES] Zeros after each burst. Default: 16 symbols' worth.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        baud: SupportsFloat | str | None = None,
        bt: SupportsFloat | str | None = None,
        preamble: Any = None,
        sync_word: Any = None,
        flags: SupportsIndex | str | None = None,
        length: SupportsIndex | str | None = None,
        length_offset: SupportsIndex | str | None = None,
        length_order: Literal['big', 'little'] | str | None = None,
        length_add: SupportsIndex | str | None = None,
        min_bytes: SupportsIndex | str | None = None,
        max_bytes: SupportsIndex | str | None = None,
        crc: str | dict[str, Any] | None = None,
        crc_order: Literal['big', 'little'] | str | None = None,
        crc_from: SupportsIndex | str | None = None,
        whitening: str | dict[str, Any] | None = None,
        whitening_from: SupportsIndex | str | None = None,
        bit_order: Literal['msb', 'lsb'] | str | None = None,
        fec: Literal['none', 'hamming', 'conv', 'conv-2/3', 'conv-3/4', 'ldpc', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6'] | str | None = None,
        line_code: str | Sequence[str] | None = None,
        symbol_table: str | Sequence[str] | None = None,
        invert: bool | None = None,
        gap: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Resample(Pipeline[Array]):
    """Change the sample rate, by any ratio.

    The old rate is --rate, or that of the input's metadata or name; it warns if it must assume one.
    Output sample m lies exactly at time m / the new rate: there is no delay and no drift. A pipe
    carries no rate, so give the next command the new one with --rate, or join them with `sdrtool run`.
    The factor may be up to 10000 either way.

    to: [HZ] The new sample rate. Default: the link's.
    passband: [X] Share of the lower rate that is flat. Default: 0.84.
    attenuation: [DB] Rejection of aliases and images. Default: 80.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        to: SupportsFloat | str | None = None,
        passband: SupportsFloat | str | None = None,
        attenuation: SupportsFloat | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Scan(Pipeline[list[Fields]]):
    """List the signals in a recording, and say what each is.

    It finds them in time and frequency, against the local noise floor. The bursts of one sender make
    one line, with their time, centre, width, SNR, kind and symbol rate. The kind is ofdm, psk, fsk,
    ook, fm, tone or unknown. For each it prints the command that cuts it out and, where it can,
    receives it; and for FSK and OOK a link file to start from. The list comes when the input ends.
    Of several antennas it reads one: the first, or --channel N.

    --annotate writes the lines into a SigMF recording's metadata, in the place of an earlier scan's. A
    raw file gets a .sigmf-meta file beside it. `info` lists annotations, `plot waterfall` draws them,
    and `slice --annotation N` cuts out the time of one.

    json: Print a line of JSON for each signal.
    bursts: Give each burst a line of its own.
    annotate: Write each line as a SigMF annotation of -i FILE.
    false_alarm: [X] The highest chance that a million samples of noise show a signal.
        Default: 1e-4.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        json: bool | None = None,
        bursts: bool | None = None,
        annotate: bool | None = None,
        false_alarm: SupportsFloat | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Shift(Pipeline[Array]):
    """Move a signal in frequency.

    It adds --by to every frequency, so a station at +100 kHz comes to the centre with --by -100k. The
    phase starts at 0 and never drifts. What passes half the sample rate comes back at the other edge.

    by: [HZ] What to add to every frequency. Required.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        by: SupportsFloat | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Slice(Pipeline[Array]):
    """Cut out a stretch of samples.

    A position is a count of samples from 0, or a time if it ends in s. The samples pass unchanged. It
    stops reading once the stretch is complete, which ends an endless pipeline too. The time of day,
    the captures and the annotations of the stretch go on into a SigMF output.

    --annotation N cuts out the time of a SigMF annotation, with the whole band. `info` lists them.
    To keep only its band, follow with `shift` and `resample`, as the command that `scan` prints does.

    start: [N | TIME] Where to begin: a sample, or 1.5s or 20ms. Default: 0.
    stop: [N | TIME] Where to end, not included. Default: the input's end.
    samples: [N] How many samples to pass, in place of --stop. Default: none.
    duration: [S] How long to pass, in place of --stop. Default: none.
    annotation: [N] Pass the stretch of this SigMF annotation, from 0. Default: none.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        start: SupportsIndex | str | None = None,
        stop: SupportsIndex | str | None = None,
        samples: SupportsIndex | str | None = None,
        duration: SupportsFloat | str | None = None,
        annotation: SupportsIndex | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class SoapyDuplex(Pipeline[Array]):
    """Transmit and receive at once on one Pluto, Lime or bladeRF.

    It works as usrp-duplex does, --check included, through SoapySDR. Name the radio with --args
    driver=plutosdr, lime or bladerf. A link's [soapy-tx] and [soapy-rx] tables both apply. Put an
    attenuator of 30 dB in any loopback cable.

    args: [TEXT] SoapySDR's device arguments, with driver=NAME; or sim=PATH. Required.
    freq: [HZ] Centre frequency. Required.
    gain: [DB] The radio's gain. Default: its lowest to send, and the middle of its range to
        receive.
    antenna: [TEXT] Connector, such as TX/RX. Default: the radio's.
    bandwidth: [HZ] Analogue filter width. Default: the radio's.
    subdev: [TEXT] It is for USRPs, and is refused. Default: none.
    channel: [N,...] The radio's channel. Only the usrp- commands take several. Default: 0.
    lo_offset: [HZ] Move the oscillator, and its spur, this far. Default: 0.
    tx_freq: [HZ] For the transmitter. Default: --freq.
    rx_freq: [HZ] For the receiver. Default: --freq.
    tx_gain: [DB] For the transmitter. Default: --gain.
    rx_gain: [DB] For the receiver. Default: --gain.
    tx_antenna: [TEXT] For the transmitter. Default: --antenna.
    rx_antenna: [TEXT] For the receiver. Default: --antenna.
    tx_bandwidth: [HZ] For the transmitter. Default: --bandwidth.
    rx_bandwidth: [HZ] For the receiver. Default: --bandwidth.
    tx_subdev: [TEXT] For the transmitter. Default: --subdev.
    rx_subdev: [TEXT] For the receiver. Default: --subdev.
    tx_channel: [N,...] For the transmitter. Default: --channel.
    rx_channel: [N,...] For the receiver. Default: --channel.
    tx_lo_offset: [HZ] For the transmitter. Default: --lo-offset.
    rx_lo_offset: [HZ] For the receiver. Default: --lo-offset.
    power: [DB] Level of a unit-power input, below full scale. Default: -15.
    prebuffer: [S] Signal to collect before a long burst begins. Default: 0.1.
    loop: Send the input again and again.
    period: [S] Begin each burst on a time grid. Default: none.
    epoch: [TIME] One instant of that grid, as a Unix or ISO time. Default: 0.
    samples: [N] End after this many. Default: no limit.
    duration: [S] End after this. Default: no limit.
    settle: [S] Start-up transient to skip. Default: 0.05.
    buffer: [S] Signal held for a stalled reader. Default: 4, or what fits 1 GiB.
    clock_source: [NAME] Frequency reference, as --probe lists. Default: the radio's own
        choice.
    time_source: [NAME] Only internal is taken. Default: internal.
    lock_timeout: [S] Longest wait for a reference or GPS to lock. Default: 30.
    wire_format: [sc16 | sc12 | sc8 | fc32] Only the default is taken: the driver chooses.
        Default: sc16.
    start: [TIME] Start at +SECONDS, a Unix time or an ISO time. Default: at once.
    probe: List the radio's ranges, antennas and lock state, and end.
    check: Read nothing: test a loopback cable, and find the gains.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        args: str | None = None,
        freq: SupportsFloat | str | None = None,
        gain: SupportsFloat | str | None = None,
        antenna: str | None = None,
        bandwidth: SupportsFloat | str | None = None,
        subdev: str | None = None,
        channel: SupportsIndex | str | Sequence[int] | None = None,
        lo_offset: SupportsFloat | str | None = None,
        tx_freq: SupportsFloat | str | None = None,
        rx_freq: SupportsFloat | str | None = None,
        tx_gain: SupportsFloat | str | None = None,
        rx_gain: SupportsFloat | str | None = None,
        tx_antenna: str | None = None,
        rx_antenna: str | None = None,
        tx_bandwidth: SupportsFloat | str | None = None,
        rx_bandwidth: SupportsFloat | str | None = None,
        tx_subdev: str | None = None,
        rx_subdev: str | None = None,
        tx_channel: SupportsIndex | str | Sequence[int] | None = None,
        rx_channel: SupportsIndex | str | Sequence[int] | None = None,
        tx_lo_offset: SupportsFloat | str | None = None,
        rx_lo_offset: SupportsFloat | str | None = None,
        power: SupportsFloat | str | None = None,
        prebuffer: SupportsFloat | str | None = None,
        loop: bool | None = None,
        period: SupportsFloat | str | None = None,
        epoch: Any = None,
        samples: SupportsIndex | str | None = None,
        duration: SupportsFloat | str | None = None,
        settle: SupportsFloat | str | None = None,
        buffer: SupportsFloat | str | None = None,
        clock_source: str | None = None,
        time_source: str | None = None,
        lock_timeout: SupportsFloat | str | None = None,
        wire_format: Literal['sc16', 'sc12', 'sc8', 'fc32'] | str | None = None,
        start: Any = None,
        probe: bool | None = None,
        check: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class SoapyRx(Pipeline[Array]):
    """Receive with an RTL-SDR, HackRF, Pluto, Lime or bladeRF.

    It works as usrp-rx does, through SoapySDR. Name the radio with --args driver=rtlsdr, hackrf,
    plutosdr, lime or bladerf. Only a Lime or a bladeRF has the clock that --start needs, and that
    counts lost samples. With the others a loss is reported, but no zeros take its place.

    It needs libSoapySDR 0.8 and the radio's module. With --args sim=PATH it needs neither those nor a
    radio.

    args: [TEXT] SoapySDR's device arguments, with driver=NAME; or sim=PATH. Required.
    freq: [HZ] Centre frequency. Required.
    gain: [DB] The radio's gain. Default: its lowest to send, and the middle of its range to
        receive.
    antenna: [TEXT] Connector, such as TX/RX. Default: the radio's.
    bandwidth: [HZ] Analogue filter width. Default: the radio's.
    subdev: [TEXT] It is for USRPs, and is refused. Default: none.
    channel: [N,...] The radio's channel. Only the usrp- commands take several. Default: 0.
    lo_offset: [HZ] Move the oscillator, and its spur, this far. Default: 0.
    samples: [N] End after this many. Default: no limit.
    duration: [S] End after this. Default: no limit.
    settle: [S] Start-up transient to skip. Default: 0.05.
    buffer: [S] Signal held for a stalled reader. Default: 4, or what fits 1 GiB.
    clock_source: [NAME] Frequency reference, as --probe lists. Default: the radio's own
        choice.
    time_source: [NAME] Only internal is taken. Default: internal.
    lock_timeout: [S] Longest wait for a reference or GPS to lock. Default: 30.
    wire_format: [sc16 | sc12 | sc8 | fc32] Only the default is taken: the driver chooses.
        Default: sc16.
    start: [TIME] Start at +SECONDS, a Unix time or an ISO time. Default: at once.
    probe: List the radio's ranges, antennas and lock state, and end.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        args: str | None = None,
        freq: SupportsFloat | str | None = None,
        gain: SupportsFloat | str | None = None,
        antenna: str | None = None,
        bandwidth: SupportsFloat | str | None = None,
        subdev: str | None = None,
        channel: SupportsIndex | str | Sequence[int] | None = None,
        lo_offset: SupportsFloat | str | None = None,
        samples: SupportsIndex | str | None = None,
        duration: SupportsFloat | str | None = None,
        settle: SupportsFloat | str | None = None,
        buffer: SupportsFloat | str | None = None,
        clock_source: str | None = None,
        time_source: str | None = None,
        lock_timeout: SupportsFloat | str | None = None,
        wire_format: Literal['sc16', 'sc12', 'sc8', 'fc32'] | str | None = None,
        start: Any = None,
        probe: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class SoapyTx(Pipeline[Array]):
    """Transmit with a HackRF, Pluto, Lime or bladeRF.

    It works as usrp-tx does, through SoapySDR. Name the radio with --args driver=hackrf, plutosdr, lime
    or bladerf. Only a Lime or a bladeRF has the clock that --start and --period need. Transmit only
    where you are allowed to.

    It needs libSoapySDR 0.8 and the radio's module. With --args sim=PATH it needs neither those nor a
    radio.

    args: [TEXT] SoapySDR's device arguments, with driver=NAME; or sim=PATH. Required.
    freq: [HZ] Centre frequency. Required.
    gain: [DB] The radio's gain. Default: its lowest to send, and the middle of its range to
        receive.
    antenna: [TEXT] Connector, such as TX/RX. Default: the radio's.
    bandwidth: [HZ] Analogue filter width. Default: the radio's.
    subdev: [TEXT] It is for USRPs, and is refused. Default: none.
    channel: [N,...] The radio's channel. Only the usrp- commands take several. Default: 0.
    lo_offset: [HZ] Move the oscillator, and its spur, this far. Default: 0.
    power: [DB] Level of a unit-power input, below full scale. Default: -15.
    prebuffer: [S] Signal to collect before a long burst begins. Default: 0.1.
    loop: Send the input again and again.
    period: [S] Begin each burst on a time grid. Default: none.
    epoch: [TIME] One instant of that grid, as a Unix or ISO time. Default: 0.
    clock_source: [NAME] Frequency reference, as --probe lists. Default: the radio's own
        choice.
    time_source: [NAME] Only internal is taken. Default: internal.
    lock_timeout: [S] Longest wait for a reference or GPS to lock. Default: 30.
    wire_format: [sc16 | sc12 | sc8 | fc32] Only the default is taken: the driver chooses.
        Default: sc16.
    start: [TIME] Start at +SECONDS, a Unix time or an ISO time. Default: at once.
    probe: List the radio's ranges, antennas and lock state, and end.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        args: str | None = None,
        freq: SupportsFloat | str | None = None,
        gain: SupportsFloat | str | None = None,
        antenna: str | None = None,
        bandwidth: SupportsFloat | str | None = None,
        subdev: str | None = None,
        channel: SupportsIndex | str | Sequence[int] | None = None,
        lo_offset: SupportsFloat | str | None = None,
        power: SupportsFloat | str | None = None,
        prebuffer: SupportsFloat | str | None = None,
        loop: bool | None = None,
        period: SupportsFloat | str | None = None,
        epoch: Any = None,
        clock_source: str | None = None,
        time_source: str | None = None,
        lock_timeout: SupportsFloat | str | None = None,
        wire_format: Literal['sc16', 'sc12', 'sc8', 'fc32'] | str | None = None,
        start: Any = None,
        probe: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Spread(Pipeline[Array]):
    """Spread frames with a code: direct-sequence spread spectrum.

    Each symbol becomes one period of the code, in root-raised-cosine chips. A preamble that follows
    from the code takes the place of the sync word. Bursts and gaps are rounded up to whole code
    periods, so users who start together stay lined up. `sdrtool codes` shows the families.

    With --continuous it spreads bare symbols and adds nothing, for despread --continuous. With --bits,
    --packed or --pattern the symbols are mapped from plain bits, and demod --bare undoes that.

    code: [NAME | FILE] Spreading code: barker, mseq, gold, golay, walsh, zcz, gps, or a
        text file of chips. Default: gold.
    length: [CHIPS] Of the code, up to 2048. Default: 31; barker 13, golay and walsh 32, zcz
        32 a user, gps 1023.
    user: [N] Which code of the family; for gps, the PRN. Default: 1.
    users: [N] Size of the family. Default: all of it; for zcz, length / 32.
    sps: [N] Samples a chip. Default: 4.
    rolloff: [X] Of the root-raised-cosine chips. Default: 0.35.
    pilot_interval: [SYMBOLS] For fading: one symbol in so many is a pilot, and preamble and
        header last longer. 32 suits most links; 0 is for none. Both ends need it. Default:
        0.
    gap: [SAMPLES] Zeros after each burst. Default: 256.
    bare: Take payload symbols alone, and send 512 in each burst.
    continuous: Take bare symbols or bits, and send no bursts.
    periods: [N] With --continuous: code periods in each symbol, such as 20 in a bit of GPS.
        Default: 1.
    scheme: [bpsk | qpsk | 8psk | 16qam | 64qam | 256qam | dbpsk | dqpsk | FILE]
        Constellation, where there are no frames. Default: the link's, or qpsk; bpsk for
        gps.
    bits: Take plain bits for --scheme: a byte or a digit for each.
    packed: Take plain bits as any bytes, the top bit of each first.
    pattern: [FILE] Read nothing, and repeat this file's bits, for ber --bare --reference.
        Default: none.
    test: [N] End the --pattern after the bits of N frames: 8192 each, or the link's.
        Default: never.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        code: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        length: SupportsIndex | str | None = None,
        user: SupportsIndex | str | None = None,
        users: SupportsIndex | str | None = None,
        sps: SupportsIndex | str | None = None,
        rolloff: SupportsFloat | str | None = None,
        pilot_interval: SupportsIndex | str | None = None,
        gap: SupportsIndex | str | None = None,
        bare: bool | None = None,
        continuous: bool | None = None,
        periods: SupportsIndex | str | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        bits: bool | None = None,
        packed: bool | None = None,
        pattern: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        test: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Sync(Pipeline[Array]):
    """Find bursts, and remove DC, level and carrier offset.

    It tells the waveform from the link, or else from the first valid header. OFDM and spread samples
    come out corrected, each in its place, for their own receivers; for OFDM it searches 10 % of the
    sample rate each way. For a single carrier it is the whole receiver, and frames come out.
    Frames at one sample a symbol are corrected too, for offsets up to 1 % of the rate.

    With a link that has a [packet] table, or with options for packets, such as --sync-word and
    --crc, it receives other people's packets in BPSK, such as a satellite's AX.25.

    OFDM may have several --rx-antennas, which all come out corrected. Give it the sender's
    --tx-antennas and --mimo too.

    With --truth it is the ideal receiver of frames, or of a single carrier. OFDM and spread signals
    then need no sync: give --truth to their own receivers.

    waveform: [auto | ofdm | carrier | spread | FILE.py:NAME] The kind of signal; auto goes
        by the link, the options given, or the first valid header. Default: auto.
    method: [auto | schmidl-cox | cp | xcorr | energy] How OFDM bursts are found. Default:
        auto.
    max_cfo: [HZ] Largest carrier offset to search. Default: the waveform's own range.
    trim: Drop the samples between bursts.
    threshold: [DB] Rise in power that --method energy and cp need. Default: 3.
    min_length: [SAMPLES] How long that rise must last. Default: 100.
    filter: Low-pass OFDM samples to their carriers' band.
    fft: [POINTS] Size of the transform. Default: 64.
    cp: [SAMPLES] Cyclic prefix. Default: a quarter of --fft, so 16.
    carriers: [A..B,C,...] The used signed bins, with or without the pilots. Default:
        -26..-1,1..26, scaled to --fft.
    pilots: [A..B,C,...] The pilots' bins, or none. Default: every 14th from -7 and 7.
    pilot_spacing: [CARRIERS] A comb of pilots, outwards from DC on each side. Default:
        --pilots.
    preamble: [NAME] [ofdm] Training symbols alone, or after Schmidl and Cox's symbol, or
        after PN chips. One of repeated, halves, pn. Default: repeated. [carrier] The
        sequence that opens a burst. HEX is your own bits, as in 2dd4. One of barker, pn,
        zadoff-chu, HEX. Default: barker. [packet] A packet's first symbols, as hex or 0b
        bits, or none. Default: aaaaaaaa, or none for hdlc.
    training: [SYMBOLS] Training symbols. Default: 1; if repeated, 5, or 3 from --fft 128
        on.
    window: [SAMPLES] Raised-cosine edge of each symbol. Default: 0.
    standard: [sdrtool | wifi | gnuradio] Whose OFDM frames. The links wifi and gnuradio-
        ofdm set it. Default: sdrtool.
    scramble: GNU Radio's scramble_bits.
    pilot_symbols: [A+Bj,...] GNU Radio's pilot_symbols, in one list. Default: the stock
        ones; other pilots go unread.
    scheme: [NAME] [ofdm] That of GNU Radio's frames, whose header doesn't name it; or the
        sender's own points. Default: the link's, or bpsk. One of bpsk, qpsk, 8psk, 16qam,
        64qam, 256qam, dbpsk, dqpsk, FILE. [carrier] Constellation of the payload, or a
        table of points. One of bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, dbpsk, dqpsk, FILE.
        Default: qpsk.
    mimo: [alamouti | multiplex] With --tx-antennas 2: one stream with diversity, or two
        streams for twice the rate. Default: alamouti.
    sps: [X] [carrier] Samples a symbol. Default: whichever of 2, 4 and 8 is heard. [spread]
        Samples a chip. Default: 4.
    rolloff: [X] [carrier] Excess bandwidth of the pulse. Default: 0.35. [spread] Of the
        root-raised-cosine chips. Default: 0.35.
    pilot_period: [SYMBOLS] One symbol in so many is a pilot; 0 for none. Default: 32.
    eq: [auto | none | cma | lms] A single carrier's equaliser; auto is best. Default: auto.
    eq_taps: [N] Taps of an adaptive equaliser, two a symbol. Default: 23.
    eq_step: [X] Its step, times its taps. Default: by constellation.
    equaliser: [auto | FILE.py:NAME] That of --eq, or a function of your own. Default: auto.
    tracker: [auto | FILE.py:NAME] What follows the channel through a burst: ours, or a
        function of your own. Default: auto.
    bare: Write the payload symbols alone, with zeros for those of a lost burst.
    reliability: With --bare, each symbol is followed by 1 / its noise variance.
    continuous: Lock onto a single carrier with no preamble; write bare symbols.
    keep_dc: With --continuous: remove no DC, for unbalanced data at no offset.
    agc_window: [SYMBOLS] With --continuous: the span that sets the level. Default: 96, or
        from 1024 up for QAM.
    fll_bandwidth: [X] With --continuous: the frequency loop's noise bandwidth, over the
        symbol rate. Default: 0.008.
    timing_bandwidth: [X] The timing loop's. Default: 0.004, or 0.001 for QAM.
    carrier_bandwidth: [X] The Costas loop's. Default: 0.025 for BPSK, or less.
    sync_word: [HEX] [carrier] A continuous stream's sync word: hex, as in 1f35, or bits, as
        in 0b10110. Default: none. [packet] The symbols that mark a packet, as hex or 0b
        bits. Default: d391d391.
    sync_period: [SYMBOLS] From the start of one sync word to the start of the next.
        Default: none.
    keep_sync_word: Write the sync words too.
    tracking: [auto | interpolate] How the carrier's phase is followed; interpolate draws
        lines between the sync words' peaks. Default: auto.
    code: [NAME | FILE] Spreading code: barker, mseq, gold, golay, walsh, zcz, gps, or a
        text file of chips. Default: gold.
    length: [CHIPS] [spread] Of the code, up to 2048. Default: 31; barker 13, golay and
        walsh 32, zcz 32 a user, gps 1023. [packet] A packet's length: byte or word, for a
        field of 1 or 2 bytes; hdlc; or the number of bytes after the sync word, CRC
        included; or as in 36bits. Default: byte.
    user: [N] Which code of the family; for gps, the PRN. Default: 1.
    users: [N] Size of the family. Default: all of it; for zcz, length / 32.
    pilot_interval: [SYMBOLS] For fading: one symbol in so many is a pilot, and preamble and
        header last longer. 32 suits most links; 0 is for none. Both ends need it. Default:
        0.
    false_alarm: [X] How often noise may pass a step of the search. Default: 0.01; 0.001
        with --search; 1e-06 with --continuous.
    flags: [N] HDLC flags that are sent before a packet. Default: 16.
    length_offset: [BYTES] Bytes before the length field. Default: 0.
    length_order: [big | little] Byte order of a length word. Default: big.
    length_add: [BYTES] The field plus this is the bytes after the sync word. Default: the
        field counts those between it and the CRC.
    min_bytes: [BYTES] Shorter packets are passed over. Default: 4 for hdlc, or any.
    max_bytes: [BYTES] Longer packets are passed over. Default: 4096 for hdlc, or any.
    crc: [NAME] A name such as crc-16/cms, or parameters: width=16 poly=0x8005 init=0xffff
        and so on. Default: crc-16/x-25 for hdlc, or none.
    crc_order: [big | little] Its byte order. Default: little if it is reflected, or big.
    crc_from: [BYTES] Bytes after the sync word that the CRC leaves out. Default: 0.
    whitening: [NAME] pn9-cc1101, pn9-si4463, ccsds, ble-CHANNEL, or as in taps=9+4
        start=111111111 order=lsb. Default: none.
    whitening_from: [BYTES] Bytes after the sync word that are not whitened. Default: 0.
    bit_order: [msb | lsb] A byte's first bit. Default: lsb for hdlc, or msb.
    line_code: [NAME+...] nrz, nrzi, g3ruh, manchester or manchester-thomas; or several, as
        in g3ruh+nrzi. Default: nrz.
    symbol_table: [SYMBOLS,...] The symbols for each value of a bit or a nibble, as in
        100,110 for PWM. Default: none.
    invert: Every symbol is the opposite, the sync word's too.
    tx_antennas: [N] Antennas that send. Default: 1.
    rx_antennas: [N] Antennas that receive. Default: 1.
    protect: [FAULT,...] What to take out, where there is evidence of it: all, none, or some
        of tones, impulses, adjacent and iq. Default: all.
    fec: [FILE.py:NAME] The sender's own code. Frames name a built-in one themselves.
        Default: none.
    truth: [FILE] Be the ideal receiver, told by channel's --write-truth; in run or sweep,
        give auto. Default: none.
    uncorrected: [NAME,...] With --truth, leave these in: any of cfo, clock, phase. Default:
        none.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        waveform: Waveform | type[Waveform] | str | None = None,
        method: Literal['auto', 'schmidl-cox', 'cp', 'xcorr', 'energy'] | str | None = None,
        max_cfo: SupportsFloat | str | None = None,
        trim: bool | None = None,
        threshold: SupportsFloat | str | None = None,
        min_length: SupportsIndex | str | None = None,
        filter: bool | None = None,
        fft: SupportsIndex | str | None = None,
        cp: SupportsIndex | str | None = None,
        carriers: ArrayLike | Sequence[Any] | None = None,
        pilots: ArrayLike | Sequence[Any] | None = None,
        pilot_spacing: SupportsIndex | str | None = None,
        preamble: Any = None,
        training: SupportsIndex | str | None = None,
        window: SupportsIndex | str | None = None,
        standard: Literal['sdrtool', 'wifi', 'gnuradio'] | str | None = None,
        scramble: bool | None = None,
        pilot_symbols: ArrayLike | Sequence[Any] | None = None,
        scheme: ArrayLike | os.PathLike[str] | None = None,
        mimo: Literal['alamouti', 'multiplex'] | str | None = None,
        sps: SupportsFloat | str | SupportsIndex | None = None,
        rolloff: SupportsFloat | str | None = None,
        pilot_period: SupportsIndex | str | None = None,
        eq: Literal['auto', 'none', 'cma', 'lms'] | str | None = None,
        eq_taps: SupportsIndex | str | None = None,
        eq_step: SupportsFloat | str | None = None,
        equaliser: Equaliser | type | str | None = None,
        tracker: Tracker | type | str | None = None,
        bare: bool | None = None,
        reliability: bool | None = None,
        continuous: bool | None = None,
        keep_dc: bool | None = None,
        agc_window: SupportsIndex | str | None = None,
        fll_bandwidth: SupportsFloat | str | None = None,
        timing_bandwidth: SupportsFloat | str | None = None,
        carrier_bandwidth: SupportsFloat | str | None = None,
        sync_word: Any = None,
        sync_period: SupportsIndex | str | None = None,
        keep_sync_word: bool | None = None,
        tracking: Literal['auto', 'interpolate'] | str | None = None,
        code: str | os.PathLike[str] | bytes | ArrayLike | None = None,
        length: SupportsIndex | str | None = None,
        user: SupportsIndex | str | None = None,
        users: SupportsIndex | str | None = None,
        pilot_interval: SupportsIndex | str | None = None,
        false_alarm: SupportsFloat | str | None = None,
        flags: SupportsIndex | str | None = None,
        length_offset: SupportsIndex | str | None = None,
        length_order: Literal['big', 'little'] | str | None = None,
        length_add: SupportsIndex | str | None = None,
        min_bytes: SupportsIndex | str | None = None,
        max_bytes: SupportsIndex | str | None = None,
        crc: str | dict[str, Any] | None = None,
        crc_order: Literal['big', 'little'] | str | None = None,
        crc_from: SupportsIndex | str | None = None,
        whitening: str | dict[str, Any] | None = None,
        whitening_from: SupportsIndex | str | None = None,
        bit_order: Literal['msb', 'lsb'] | str | None = None,
        line_code: str | Sequence[str] | None = None,
        symbol_table: str | Sequence[str] | None = None,
        invert: bool | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rx_antennas: SupportsIndex | str | None = None,
        protect: ArrayLike | Sequence[Any] | None = None,
        fec: Code | type[Code] | str | None = None,
        truth: str | os.PathLike[str] | None = None,
        uncorrected: Any = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class Tone(Pipeline[Array]):
    """Make a sine, square or triangle wave.

    It is complex, with Q a quarter of a cycle behind I, unless --real makes it audio. Square and
    triangle waves are sampled as they are, so their harmonics past half the rate fold back.

    freq: [HZ] Frequency; it may be negative. Default: 1k.
    amplitude: [X] Peak of I, and of Q. Default: 1.
    phase: [DEGREES] At the first sample; I peaks at 0. Default: 0.
    shape: [sine | square | triangle] Shape of the wave. Default: sine.
    real: Leave Q at 0, as audio has it.
    duration: [S] Length, or forever. Default: 1s.
    samples: [N] Length in samples. Default: --duration.
    tx_antennas: [N] Antennas that send. Default: 1.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        freq: SupportsFloat | str | None = None,
        amplitude: SupportsFloat | str | None = None,
        phase: SupportsFloat | str | None = None,
        shape: Literal['sine', 'square', 'triangle'] | str | None = None,
        real: bool | None = None,
        duration: SupportsFloat | str | None = None,
        samples: SupportsIndex | str | None = None,
        tx_antennas: SupportsIndex | str | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class UsrpDuplex(Pipeline[Array]):
    """Transmit and receive at once on one USRP.

    One process owns a radio, so usrp-tx and usrp-rx cannot share one. This sends its input as usrp-tx
    does, and writes what it hears as usrp-rx does. It listens from before the first sample until 0.1 s
    after the last has left, or else for --samples or --duration.

    --freq, --gain and the like set both directions, and their --tx- and --rx- forms set one. A link's
    [usrp-tx] and [usrp-rx] tables both apply. Put an attenuator of 30 dB in any loopback cable.

    --check is a first test through such a cable. It raises the transmit gain in steps of 10 dB, to at
    most 10 dB under the radio's highest, or to --tx-gain. It then prints the level, SNR, offset, delay
    and the gains to use, or else what is wrong, with an exit status of 1.

    args: [TEXT] UHD's device arguments, or sim=PATH. Default: the first radio found.
    freq: [HZ] Centre frequency. Required.
    gain: [DB] The radio's gain. Default: its lowest to send, and the middle of its range to
        receive.
    antenna: [TEXT] Connector, such as TX/RX. Default: the radio's.
    bandwidth: [HZ] Analogue filter width. Default: the radio's.
    subdev: [TEXT] Subdevice, such as A:B. Default: the radio's.
    channel: [N,...] The radio's channel, or 0,1 for two coherent ones, interleaved.
        Default: 0.
    lo_offset: [HZ] Move the oscillator, and its spur, this far. Default: 0.
    tx_freq: [HZ] For the transmitter. Default: --freq.
    rx_freq: [HZ] For the receiver. Default: --freq.
    tx_gain: [DB] For the transmitter. Default: --gain.
    rx_gain: [DB] For the receiver. Default: --gain.
    tx_antenna: [TEXT] For the transmitter. Default: --antenna.
    rx_antenna: [TEXT] For the receiver. Default: --antenna.
    tx_bandwidth: [HZ] For the transmitter. Default: --bandwidth.
    rx_bandwidth: [HZ] For the receiver. Default: --bandwidth.
    tx_subdev: [TEXT] For the transmitter. Default: --subdev.
    rx_subdev: [TEXT] For the receiver. Default: --subdev.
    tx_channel: [N,...] For the transmitter. Default: --channel.
    rx_channel: [N,...] For the receiver. Default: --channel.
    tx_lo_offset: [HZ] For the transmitter. Default: --lo-offset.
    rx_lo_offset: [HZ] For the receiver. Default: --lo-offset.
    power: [DB] Level of a unit-power input, below full scale. Default: -15.
    prebuffer: [S] Signal to collect before a long burst begins. Default: 0.1.
    loop: Send the input again and again.
    period: [S] Begin each burst on a time grid. Default: none.
    epoch: [TIME] One instant of that grid, as a Unix or ISO time. Default: 0.
    samples: [N] End after this many. Default: no limit.
    duration: [S] End after this. Default: no limit.
    settle: [S] Start-up transient to skip. Default: 0.05.
    buffer: [S] Signal held for a stalled reader. Default: 4, or what fits 1 GiB.
    clock_source: [NAME] Frequency reference: internal, external or gpsdo. Default: the
        radio's own choice.
    time_source: [NAME] Pulse per second: internal, external or gpsdo. Default: the radio's
        own choice.
    lock_timeout: [S] Longest wait for a reference or GPS to lock. Default: 30.
    wire_format: [sc16 | sc12 | sc8 | fc32] Format on the cable. Default: sc16.
    start: [TIME] Start at +SECONDS, a Unix time or an ISO time. Default: at once.
    probe: List the radio's ranges, antennas and lock state, and end.
    check: Read nothing: test a loopback cable, and find the gains.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        args: str | None = None,
        freq: SupportsFloat | str | None = None,
        gain: SupportsFloat | str | None = None,
        antenna: str | None = None,
        bandwidth: SupportsFloat | str | None = None,
        subdev: str | None = None,
        channel: SupportsIndex | str | Sequence[int] | None = None,
        lo_offset: SupportsFloat | str | None = None,
        tx_freq: SupportsFloat | str | None = None,
        rx_freq: SupportsFloat | str | None = None,
        tx_gain: SupportsFloat | str | None = None,
        rx_gain: SupportsFloat | str | None = None,
        tx_antenna: str | None = None,
        rx_antenna: str | None = None,
        tx_bandwidth: SupportsFloat | str | None = None,
        rx_bandwidth: SupportsFloat | str | None = None,
        tx_subdev: str | None = None,
        rx_subdev: str | None = None,
        tx_channel: SupportsIndex | str | Sequence[int] | None = None,
        rx_channel: SupportsIndex | str | Sequence[int] | None = None,
        tx_lo_offset: SupportsFloat | str | None = None,
        rx_lo_offset: SupportsFloat | str | None = None,
        power: SupportsFloat | str | None = None,
        prebuffer: SupportsFloat | str | None = None,
        loop: bool | None = None,
        period: SupportsFloat | str | None = None,
        epoch: Any = None,
        samples: SupportsIndex | str | None = None,
        duration: SupportsFloat | str | None = None,
        settle: SupportsFloat | str | None = None,
        buffer: SupportsFloat | str | None = None,
        clock_source: str | None = None,
        time_source: str | None = None,
        lock_timeout: SupportsFloat | str | None = None,
        wire_format: Literal['sc16', 'sc12', 'sc8', 'fc32'] | str | None = None,
        start: Any = None,
        probe: bool | None = None,
        check: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class UsrpRx(Pipeline[Array]):
    """Receive samples with a USRP.

    A buffer stands between the radio and the output, so a reader may stall for seconds. Samples that
    are lost all the same are reported and replaced by as many zeros, and the exit status is 1. With -o
    x.sigmf-data it records the frequency, rate, time, gain and gaps too. A recording is kept, and is
    valid, however the run ends. If the level clips or is far too low, a warning gives a gain to try.

    It needs UHD's Python bindings: see `make radio`. With --args sim=PATH it needs neither those nor a
    radio, and hears every usrp-tx on this computer that names the same PATH, over a noise floor.

    args: [TEXT] UHD's device arguments, or sim=PATH. Default: the first radio found.
    freq: [HZ] Centre frequency. Required.
    gain: [DB] The radio's gain. Default: its lowest to send, and the middle of its range to
        receive.
    antenna: [TEXT] Connector, such as TX/RX. Default: the radio's.
    bandwidth: [HZ] Analogue filter width. Default: the radio's.
    subdev: [TEXT] Subdevice, such as A:B. Default: the radio's.
    channel: [N,...] The radio's channel, or 0,1 for two coherent ones, interleaved.
        Default: 0.
    lo_offset: [HZ] Move the oscillator, and its spur, this far. Default: 0.
    samples: [N] End after this many. Default: no limit.
    duration: [S] End after this. Default: no limit.
    settle: [S] Start-up transient to skip. Default: 0.05.
    buffer: [S] Signal held for a stalled reader. Default: 4, or what fits 1 GiB.
    clock_source: [NAME] Frequency reference: internal, external or gpsdo. Default: the
        radio's own choice.
    time_source: [NAME] Pulse per second: internal, external or gpsdo. Default: the radio's
        own choice.
    lock_timeout: [S] Longest wait for a reference or GPS to lock. Default: 30.
    wire_format: [sc16 | sc12 | sc8 | fc32] Format on the cable. Default: sc16.
    start: [TIME] Start at +SECONDS, a Unix time or an ISO time. Default: at once.
    probe: List the radio's ranges, antennas and lock state, and end.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        args: str | None = None,
        freq: SupportsFloat | str | None = None,
        gain: SupportsFloat | str | None = None,
        antenna: str | None = None,
        bandwidth: SupportsFloat | str | None = None,
        subdev: str | None = None,
        channel: SupportsIndex | str | Sequence[int] | None = None,
        lo_offset: SupportsFloat | str | None = None,
        samples: SupportsIndex | str | None = None,
        duration: SupportsFloat | str | None = None,
        settle: SupportsFloat | str | None = None,
        buffer: SupportsFloat | str | None = None,
        clock_source: str | None = None,
        time_source: str | None = None,
        lock_timeout: SupportsFloat | str | None = None,
        wire_format: Literal['sc16', 'sc12', 'sc8', 'fc32'] | str | None = None,
        start: Any = None,
        probe: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...

class UsrpTx(Pipeline[Array]):
    """Transmit samples with a USRP.

    It scales the input by --power, limits it to the DAC's range, and ends once the last sample has
    left. The input may pause after a gap of 128 or more zeros. A pause inside a burst is an underflow,
    and makes the exit status 1, as does a late start. Transmit only where you are allowed to.

    The default gain is the radio's lowest, which is safe and is seldom heard. A warning then gives a
    gain to try for that radio. With --channel 0,1 the input is two antennas, interleaved.

    It needs UHD's Python bindings: see `make radio`. With --args sim=PATH it needs neither those nor a
    radio, and sends in real time to any usrp-rx on this computer that names the same PATH.

    args: [TEXT] UHD's device arguments, or sim=PATH. Default: the first radio found.
    freq: [HZ] Centre frequency. Required.
    gain: [DB] The radio's gain. Default: its lowest to send, and the middle of its range to
        receive.
    antenna: [TEXT] Connector, such as TX/RX. Default: the radio's.
    bandwidth: [HZ] Analogue filter width. Default: the radio's.
    subdev: [TEXT] Subdevice, such as A:B. Default: the radio's.
    channel: [N,...] The radio's channel, or 0,1 for two coherent ones, interleaved.
        Default: 0.
    lo_offset: [HZ] Move the oscillator, and its spur, this far. Default: 0.
    power: [DB] Level of a unit-power input, below full scale. Default: -15.
    prebuffer: [S] Signal to collect before a long burst begins. Default: 0.1.
    loop: Send the input again and again.
    period: [S] Begin each burst on a time grid. Default: none.
    epoch: [TIME] One instant of that grid, as a Unix or ISO time. Default: 0.
    clock_source: [NAME] Frequency reference: internal, external or gpsdo. Default: the
        radio's own choice.
    time_source: [NAME] Pulse per second: internal, external or gpsdo. Default: the radio's
        own choice.
    lock_timeout: [S] Longest wait for a reference or GPS to lock. Default: 30.
    wire_format: [sc16 | sc12 | sc8 | fc32] Format on the cable. Default: sc16.
    start: [TIME] Start at +SECONDS, a Unix time or an ISO time. Default: at once.
    probe: List the radio's ranges, antennas and lock state, and end.
    rate: [HZ] Sample rate. Default: the input's, the link's, or 1M.
    link: [NAME | FILE] A preset, a link file, or none. Default: $SDRTOOL_LINK.
    """

    def __init__(
        self,
        *,
        args: str | None = None,
        freq: SupportsFloat | str | None = None,
        gain: SupportsFloat | str | None = None,
        antenna: str | None = None,
        bandwidth: SupportsFloat | str | None = None,
        subdev: str | None = None,
        channel: SupportsIndex | str | Sequence[int] | None = None,
        lo_offset: SupportsFloat | str | None = None,
        power: SupportsFloat | str | None = None,
        prebuffer: SupportsFloat | str | None = None,
        loop: bool | None = None,
        period: SupportsFloat | str | None = None,
        epoch: Any = None,
        clock_source: str | None = None,
        time_source: str | None = None,
        lock_timeout: SupportsFloat | str | None = None,
        wire_format: Literal['sc16', 'sc12', 'sc8', 'fc32'] | str | None = None,
        start: Any = None,
        probe: bool | None = None,
        rate: SupportsFloat | str | None = None,
        link: str | os.PathLike[str] | None = None,
    ) -> None: ...
