"""Reading the headers after preambles, at no more cost than each shows a need for."""

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Mask, Samples
from sdrtool.carrier.config import CarrierConfig
from sdrtool.carrier.equalise import BurstEqualiser
from sdrtool.carrier.sounding import repeat_gains
from sdrtool.dsp.constellations import QPSK
from sdrtool.frames.header_code import COPY_SYMBOLS, HeaderSearch, search_headers
from sdrtool.frames.header_signs import shows_header
from sdrtool.kernels.acquire import REPEATS
from sdrtool.kernels.burst import DFE_BLOCK, Known
from sdrtool.kernels.samples import match_rows

# After a preamble this clean and steady, a header seldom needs tracking or an equaliser.
_EASY_NOISE, _EASY_DRIFT = 0.05, 0.01
_UNSEEN_COPIES = 2  # are tried where nothing shows a header, in case the first fell in a dropout


def _is_easy(symbols: Samples, preamble: Samples) -> Mask:
    """The last repeat is left out, as it overlaps whatever follows."""
    gains = repeat_gains(np.ascontiguousarray(symbols[:, : preamble.size]), preamble)[:, :-1]
    sent = preamble[: preamble.size // REPEATS * (REPEATS - 1)]
    sums, energies = match_rows(np.ascontiguousarray(symbols[:, : sent.size]), sent)
    is_clean = energies * sent.size < (1 + _EASY_NOISE) * np.abs(sums) ** 2
    return is_clean & (gains.var(axis=1) < _EASY_DRIFT)


class HeaderReader:
    """For one batch of bursts, as the detector gave them."""

    def __init__(self, config: CarrierConfig, equaliser: BurstEqualiser, bursts: Array) -> None:
        self._config, self._equaliser, self._bursts = config, equaliser, bursts
        self._first_copy = equaliser.plain(bursts, config.burst_symbols(COPY_SYMBOLS))[0]
        self._is_easy = _is_easy(self._first_copy, config.preamble)
        self._noise = np.zeros(bursts.size)  # what the last try left, if it was tracked

    def search(self, symbols_arrived: Indices, copy_limits: Array) -> HeaderSearch:
        is_shown = shows_header(self._first_copy[:, self._config.preamble.size :])
        is_unseen = self._is_easy & ~is_shown
        limits = np.minimum(copy_limits, np.where(is_unseen, _UNSEEN_COPIES, np.inf))
        is_doubtful = self._is_easy & is_shown
        return search_headers(symbols_arrived, self._bits, limits, self._tracked_bits, is_doubtful)

    def measured(self, which: Indices) -> tuple[Array, Array]:
        """These bursts with their exact DC and timing, and their noise."""
        bursts, noise = self._equaliser.refined(self._bursts.take(which)), self._noise[which]
        if (plain := np.flatnonzero(noise == 0)).size:
            noise[plain] = self._equaliser.plain(bursts.take(plain), self._config.preamble.size)[1]
        return bursts, noise

    def _bits(self, which: Indices, copies: int) -> Floats:
        soft = np.empty((which.size, 2 * copies * COPY_SYMBOLS), np.float32)
        is_easy = self._is_easy[which]
        for rows, method in (is_easy, self._plain_bits), (~is_easy, self._tracked_bits):
            if rows.any():
                soft[rows] = method(which[rows], copies)
        return soft

    def _plain_bits(self, which: Indices, copies: int) -> Floats:
        pilots = self._config.layout(copies * COPY_SYMBOLS)
        if copies == 1:
            symbols = self._first_copy.take(which, axis=0)
        else:
            symbols = self._equaliser.plain(self._bursts.take(which), pilots.size)[0]
        self._noise[which] = 0
        header = symbols.take(np.flatnonzero(pilots == 0), axis=1)
        return QPSK.soft_bits(header, np.ones((which.size, 1), np.float32))

    def _tracked_bits(self, which: Indices, copies: int) -> Floats:
        pilots = self._config.layout(copies * COPY_SYMBOLS)
        places = np.flatnonzero(pilots == 0)
        known = Known(np.empty((which.size, 0), np.complex64), pilots, QPSK.bits_per_symbol)
        bursts = self._equaliser.refined(self._bursts.take(which))
        heard = self._equaliser.best(bursts, known, echoes_only=copies > 2)
        self._noise[which] = 1 / heard.reliability.mean(axis=1)
        reliability = heard.reliability.take(places // DFE_BLOCK, axis=1)
        return QPSK.soft_bits(heard.symbols.take(places, axis=1), reliability)
