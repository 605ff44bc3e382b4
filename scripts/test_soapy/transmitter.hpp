// The test radio's transmit stream. Samples go on the air in whole transfers, at the radio's pace.
#pragma once

#include "board.hpp"

#include <deque>
#include <utility>

class transmitter_t {
public:
    transmitter_t(board_t &board, const SoapySDR::Kwargs &stream_args)
        : board(board), mtu(board.model.tx_mtu), capacity(board.capacity(mtu, stream_args))
    {
    }

    int write(const sample_t *samples, tick_t count, int flags, long long ns, long timeout_us)
    {
        bool has_clock = board.is(LIME) || board.is(BLADERF);
        bool is_timed = has_clock && (flags & SOAPY_SDR_HAS_TIME);
        if (taken >= board.number("unplug_at", INFINITY))
            return failure(timeout_us);
        if (is_timed && !schedule(ns))
            return SOAPY_SDR_TIME_ERROR;
        bool is_stalled = taken >= board.number("stall_at", INFINITY);
        if (is_stalled)
            sleep_s(timeout_us * 1e-6);
        if (is_stalled || !board.wait_for(tail - latency() - capacity - board.slack(), timeout_us))
            return SOAPY_SDR_TIMEOUT;

        tick_t accepted = std::min(count, mtu - tick_t(transfer.size()));
        for (tick_t i = 0; i < accepted; i++)
            transfer.emplace_back(to_dac(samples[i].real()), to_dac(samples[i].imag()));
        taken += accepted;
        bool ends = (flags & SOAPY_SDR_END_BURST) && accepted == count && !board.is(HACKRF);
        if (ends && board.is(PLUTO))
            transfer.resize(mtu);
        if (ends || tick_t(transfer.size()) == mtu)
            submit(ends);
        return accepted;
    }

    int status(int &flags)
    {
        if (board.is(PLUTO))
            return SOAPY_SDR_NOT_SUPPORTED;
        // A HackRF and a Lime cannot tell idle time from an underflow.
        bool underflowed = std::exchange(has_underflowed, false);
        underflowed |= is_dry() && !board.is(BLADERF);
        if (std::exchange(was_late, false))
            return SOAPY_SDR_TIME_ERROR;
        if (underflowed)
            return SOAPY_SDR_UNDERFLOW;
        if (burst_ends.empty() || burst_ends.front() > board.now())
            return SOAPY_SDR_TIMEOUT;
        burst_ends.pop_front();
        flags = SOAPY_SDR_END_BURST;
        return 0;
    }

    // What has not left yet never will.
    void deactivate()
    {
        std::lock_guard<std::mutex> lock(board.air_mutex);
        size_t left = std::max<tick_t>(board.now() - board.air_start, 0);
        board.log("tx_closed", left >= board.air.size() && transfer.empty() ? "cleanly" : "early");
        board.air.resize(std::min(board.air.size(), left));
        if (FILE *file = board.has("tx_air") ? fopen(board.text("tx_air").c_str(), "w") : nullptr) {
            fwrite(board.air.data(), sizeof(sample_t), board.air.size(), file);
            fclose(file);
        }
    }

private:
    board_t &board;
    const tick_t mtu, capacity;
    std::vector<sample_t> transfer;
    tick_t taken = 0;
    tick_t tail = 0;         // The queue runs out at this tick.
    tick_t timed_start = -1; // The next transfer waits for this tick.
    bool in_burst = false;
    bool has_underflowed = false, was_late = false;
    std::deque<tick_t> burst_ends;

    // libhackrf keeps four transfers on the cable.
    tick_t latency() const { return board.is(HACKRF) ? 4 * mtu : 0; }

    bool is_dry() const { return board.now() + latency() > tail + board.slack(); }

    // The drivers cast without a limit, so a value past full scale wraps round.
    float to_dac(float value) const
    {
        int full_scale = 1 << (board.model.bits - 1);
        int code = int(value * (board.is(HACKRF) ? 127 : full_scale));
        return float(((code + full_scale) & (2 * full_scale - 1)) - full_scale) / full_scale;
    }

    int failure(long timeout_us) const
    {
        if (board.is(PLUTO))
            return SOAPY_SDR_ERROR; // It is a level of the log, 3, and looks like a count.
        if (!board.is(HACKRF))
            return SOAPY_SDR_STREAM_ERROR;
        sleep_s(timeout_us * 1e-6);
        return SOAPY_SDR_TIMEOUT;
    }

    // Returns whether the write goes on. A bladeRF refuses a late one, and a Lime reports it.
    bool schedule(long long ns)
    {
        bool is_late = board.has("late") || board.from_ns(ns) + board.slack() < board.now();
        if (board.is(LIME) ? ns <= 0 : is_late)
            return false;
        was_late |= is_late;
        timed_start = is_late ? -1 : board.from_ns(ns);
        return true;
    }

    void submit(bool ends)
    {
        tick_t start = tail;
        if (!in_burst || is_dry()) {
            has_underflowed |= in_burst || !board.is(BLADERF);
            start = std::max(tail, board.now() + latency() + mtu * board.is(HACKRF));
            if (timed_start >= tail)
                start = timed_start;
            timed_start = -1;
            board.log("burst");
        }
        std::lock_guard<std::mutex> lock(board.air_mutex);
        if (board.air.empty())
            board.air_start = start;
        board.air.resize(start - board.air_start);
        board.air.insert(board.air.end(), transfer.begin(), transfer.end());
        tail = start + transfer.size();
        transfer.clear();
        in_burst = !ends;
        if (ends && board.is(BLADERF))
            burst_ends.push_back(tail);
    }
};
