// The test radio's receive stream. Samples come in whole transfers, at the radio's pace.
#pragma once

#include "board.hpp"

#include <algorithm>
#include <random>
#include <utility>

class receiver_t {
public:
    bool is_active = false;

    receiver_t(board_t &board, const SoapySDR::Kwargs &stream_args)
        : board(board), mtu(board.model.rx_mtu), capacity(board.capacity(mtu, stream_args))
    {
        if (FILE *file = board.has("rx_air") ? fopen(board.text("rx_air").c_str(), "r") : nullptr) {
            recording.resize(board.number("lead", 0));
            for (sample_t sample; fread(&sample, sizeof sample, 1, file);)
                recording.push_back(sample);
            fclose(file);
        }
    }

    void activate()
    {
        start = board.now();
        position = 0;
        is_active = true;
        board.log("rx_start");
    }

    int read(sample_t *samples, tick_t count, int &flags, long long &ns, long timeout_us)
    {
        flags = 0;
        if (!is_active)
            return SOAPY_SDR_TIMEOUT;
        if (std::exchange(holds_stale_samples, false)) {
            count = std::min(count, mtu);
            std::fill_n(samples, count, 0.5f);
            flags = SOAPY_SDR_HAS_TIME;
            ns = board.to_ns(start - board.ticks(board.number("stale", 0)));
            return count;
        }
        if (position >= mark("unplug_at") && (board.is(LIME) || board.is(BLADERF)))
            return SOAPY_SDR_STREAM_ERROR;
        if (position >= mark("corrupt_at"))
            return SOAPY_SDR_CORRUPTION;
        if (position >= std::min(mark("unplug_at"), mark("stall_at"))) {
            sleep_s(board.is(PLUTO) ? 0 : timeout_us * 1e-6);
            return SOAPY_SDR_TIMEOUT;
        }
        if (lose_samples() && !board.is(PLUTO) && !board.is(LIME)) {
            SoapySDR::log(SOAPY_SDR_SSI, "O");
            return SOAPY_SDR_OVERFLOW;
        }

        tick_t transfer_end = (position / mtu + 1) * mtu;
        // A loopback runs behind, so that it still hears a late transfer that is forgiven.
        tick_t lag = board.has("loopback") ? board.slack() : 0;
        if (!board.wait_for(start + transfer_end + lag, board.is(PLUTO) ? 1e9 : timeout_us))
            return SOAPY_SDR_TIMEOUT;
        count = std::min(count, transfer_end - position);
        for (const char *key : {"overflow_at", "stall_at", "unplug_at", "corrupt_at"})
            if (mark(key) > position)
                count = std::min(count, mark(key) - position);
        fill(samples, count);

        if (!board.is(HACKRF) && !board.is(PLUTO))
            flags = SOAPY_SDR_HAS_TIME;
        // Release 0.3.3 of the RTL-SDR's driver counts bytes as samples.
        ns = board.to_ns(start + position * (board.is(RTLSDR) ? 2 : 1));
        position += count;
        return count;
    }

private:
    board_t &board;
    const tick_t mtu, capacity;
    std::vector<sample_t> recording;
    bool holds_stale_samples = board.has("stale");
    tick_t start = 0;
    tick_t position = 0; // It counts from `start`.
    std::mt19937 generator{1};
    std::normal_distribution<float> normal;

    tick_t mark(const char *key) const { return board.number(key, 1e18); }

    // Returns whether any are lost here, by the arguments or because the host is too far behind.
    bool lose_samples()
    {
        tick_t lost = 0;
        tick_t overdue = board.now() - start - position;
        if (position == mark("overflow_at"))
            lost = board.number("lose", 1000);
        else if (overdue > capacity + 2 * board.slack() + mtu)
            lost = overdue;
        position += lost;
        return lost;
    }

    void fill(sample_t *samples, tick_t count)
    {
        if (board.has("loopback"))
            loop_back(samples, count);
        else
            for (tick_t i = 0; i < count; i++)
                samples[i] = position + i < tick_t(recording.size()) ? recording[position + i] : 0;
        for (tick_t i = 0; i < count; i++)
            samples[i] = {from_adc(samples[i].real()), from_adc(samples[i].imag())};
    }

    // With a loss, the highest gain sends 10 dBm, and the lowest has its full scale at 0 dBm.
    void loop_back(sample_t *samples, tick_t count)
    {
        const SoapySDR::Range *gains = board.model.gains;
        double tx_db = board.gain_db[SOAPY_SDR_TX] - gains[SOAPY_SDR_TX].maximum() + 10;
        double rx_db = board.gain_db[SOAPY_SDR_RX] - gains[SOAPY_SDR_RX].minimum();
        bool has_loss = board.has("loss");
        float gain = has_loss ? std::pow(10, (tx_db - board.number("loss", 0) + rx_db) / 20) : 1;
        float noise_rms = std::sqrt(board.rate / 2) * std::pow(10, (-174 + 5 + rx_db) / 20);

        std::lock_guard<std::mutex> lock(board.air_mutex);
        tick_t first = start + position - board.air_start - board.number("delay", 0);
        for (tick_t i = 0; i < count; i++) {
            bool is_on_air = first + i >= 0 && first + i < tick_t(board.air.size());
            samples[i] = is_on_air ? gain * board.air[first + i] : 0;
            if (has_loss)
                samples[i] += noise_rms * sample_t(normal(generator), normal(generator));
        }
    }

    float from_adc(float value) const
    {
        float full_scale = 1 << (board.model.bits - 1);
        float code = std::clamp(std::rint(value * full_scale), -full_scale, full_scale - 1);
        return (code + (board.is(RTLSDR) ? 0.6f : 0)) / full_scale; // An RTL-SDR's zero is 127.4.
    }
};
