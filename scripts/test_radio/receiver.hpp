// A receive streamer that behaves as a B2xx's does.
#pragma once

#include "stream.hpp"

#include <poll.h>
#include <random>

constexpr double TRANSIENT_S = 0.005;
constexpr double START_LAG_S = 2e-6; // The first packet is stamped this long after a timed start.
// At a gain of 0 dB, 0 dBm is taken to be full scale.
constexpr double NOISE_DBM_PER_HZ = -174 + 8; // It is thermal noise, and the noise figure.
constexpr double CONVERTER_NOISE_DB = -75;

class receiver : public uhd::rx_streamer, stream_base {
    using md_t = uhd::rx_metadata_t;

public:
    receiver(std::shared_ptr<board_t> on, double rate_hz)
        : stream_base(on, rate_hz, "num_recv_frames", "sc16_chdr", "fc32", 1 / 32767.)
    {
    }

    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }
#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info> &, size_t) override {}
#endif

    void issue_stream_cmd(const uhd::stream_cmd_t &command) override
    {
        streaming = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
        if (!streaming)
            return board->log("rx_stop");
        time_spec_t start = command.stream_now ? board->now() : command.time_spec;
        board->log("rx_start", start);
        bool has_passed = start + slack_s < board->now();
        late = !command.stream_now && (has_passed || board->args.has_key("late"));
        if (!command.stream_now) {
            skip(std::llround(START_LAG_S * rate));
            start += START_LAG_S;
        }
        restart_at(start);
    }

    size_t recv(const buffs_type &buffs, size_t wanted, md_t &md, double timeout, bool) override
    {
        md.reset();
        if (late || !streaming) {
            sleep_s(late ? 0 : timeout);
            md.error_code = late ? md_t::ERROR_CODE_LATE_COMMAND : md_t::ERROR_CODE_TIMEOUT;
            streaming = late = false;
            return 0;
        }
        notice_full_buffer();
        if (has_fault(md))
            return 0;
        // An error in mid-buffer comes with the next call.
        wanted = std::min(wanted, most_per_call);
        for (long long fault_at : {full_at, overflow_at, drop_at, corrupt_at, stall_at})
            wanted = fault_at > position ? std::min(wanted, size_t(fault_at - position)) : wanted;
        if (!wait_until(time_of(wanted), timeout)) {
            md.error_code = md_t::ERROR_CODE_TIMEOUT;
            return 0;
        }
        md.has_time_spec = true;
        md.time_spec = time_of();
        fc32 *samples = static_cast<fc32 *>(buffs[0]);
        for (size_t done = 0, count; done < wanted; done += count) {
            count = next_packet(wanted - done);
            converter->conv(packet.data(), samples + done, count);
        }
        if (board->args.has_key("loss"))
            apply_link_budget(samples, wanted);
        return wanted;
    }

private:
    bool streaming = false, late = false, mid_burst = false;
    long long full_at = -1; // The buffer's good samples end here, and then some are lost.
    long long overflow_at = board->number("overflow_at", -1);
    long long corrupt_at = board->number("corrupt_at", -1), lead = board->number("lead", 0);
    long long air_position = 0;
    std::mt19937 generator;

    long long samples_behind() { return (board->now() - time_of()).to_ticks(rate); }

    void notice_full_buffer()
    {
        if (board->paced && full_at < 0 && samples_behind() > buffer_samples + slack_s * rate)
            full_at = position + buffer_samples;
    }

    bool has_fault(md_t &md)
    {
        long long lost = 0;
        if (reaches(full_at)) {
            lost = std::max(samples_behind(), 1LL);
            md.out_of_sequence = board->model.drops_in_host;
        } else if (reaches(drop_at)) {
            lost = board->number("lose", 1000);
            md.out_of_sequence = true;
        } else if (reaches(overflow_at)) {
            lost = board->number("lose", 1000);
        }
        skip(lost);
        md.error_code = reaches(corrupt_at) ? md_t::ERROR_CODE_BAD_PACKET
                        : lost              ? md_t::ERROR_CODE_OVERFLOW
                                            : md_t::ERROR_CODE_NONE;
        return md.error_code != md_t::ERROR_CODE_NONE;
    }

    void skip(long long count)
    {
        while (count)
            count -= next_packet(count);
    }

    size_t next_packet(size_t wanted)
    {
        size_t count = std::min(wanted, PACKET_SAMPLES);
        long long transient = TRANSIENT_S * rate - position, silence = lead - position;
        long long before_air = std::max(transient, silence);
        if (before_air > 0)
            count = std::min(count, size_t(transient > 0 ? transient : silence));
        std::fill_n(packet.begin(), count, transient > 0 ? sc16(32767, 32767) : sc16());
        if (before_air <= 0 && board->rx_air >= 0)
            read_air(count);
        position += count;
        return count;
    }

    // An empty FIFO is silence; but in mid-burst, the sender is given time to go on.
    void read_air(size_t count)
    {
        pollfd air = {board->rx_air, POLLIN, 0};
        for (size_t done = 0; done < count && poll(&air, 1, mid_burst ? 500 : 0) > 0;) {
            long long wanted = count - done;
            if (long long early = hold_back_timed_burst(time_of(done), wanted)) {
                done += std::min(early, wanted);
                continue;
            }
            ssize_t came = read(air.fd, &packet[done], wanted * sizeof(sc16));
            if (came <= 0)
                break;
            done += came / sizeof(sc16);
            air_position += came / sizeof(sc16);
            mid_burst = packet[done - 1] != sc16();
        }
        mid_burst = packet[count - 1] != sc16();
    }

    // Returns how many samples too early `time` is for the air's next sample. `wanted` is cut so
    // that a read ends where the next timed burst begins.
    long long hold_back_timed_burst(const time_spec_t &time, long long &wanted)
    {
        std::lock_guard<std::mutex> lock(board->timed_bursts_mutex);
        for (auto &bursts = board->timed_bursts; !bursts.empty(); bursts.pop_front()) {
            auto [place, due] = bursts.front();
            if (place > air_position) {
                wanted = std::min(wanted, place - air_position);
                return 0;
            }
            if (long long early = (due - time).to_ticks(rate); early > 0)
                return early;
        }
        return 0;
    }

    // The air holds what the DAC put out. This adds the gains, the path, the noise and clipping.
    void apply_link_budget(fc32 *samples, size_t count)
    {
        const model_t &model = board->model;
        double sent_dbm = model.full_power_dbm - model.most_tx_gain_db + board->tx_gain_db;
        double path_db = sent_dbm - board->number("loss", 0) + board->rx_gain_db;
        double noise_power = rate * std::pow(10, (NOISE_DBM_PER_HZ + board->rx_gain_db) / 10)
                             + std::pow(10, CONVERTER_NOISE_DB / 10);
        float gain = std::pow(10, path_db / 20);
        std::normal_distribution<float> noise(0, std::sqrt(noise_power / 2));
        float *values = reinterpret_cast<float *>(samples);
        for (size_t k = 0; k < 2 * count; k++)
            values[k] = std::clamp(gain * values[k] + noise(generator), -1.f, 1.f);
    }
};
