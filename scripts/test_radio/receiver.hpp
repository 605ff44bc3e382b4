// A receive streamer that behaves as a B2xx's does.
#pragma once

#include "stream.hpp"

#include <poll.h>
#include <random>

constexpr double TRANSIENT_S = 0.005;
constexpr double START_LAG_S = 2e-6; // The first packet is stamped this long after a timed start.
constexpr double RESTART_S = 0.01; // After an overflow, UHD starts two channels this much later.
// At a gain of 0 dB, 0 dBm is taken to be full scale.
constexpr double NOISE_DBM_PER_HZ = -174 + 8; // It is thermal noise, and the noise figure.
constexpr double CONVERTER_NOISE_DB = -75;

class receiver : public uhd::rx_streamer, stream_base {
    using md_t = uhd::rx_metadata_t;

public:
    receiver(std::shared_ptr<board_t> on, double rate_hz)
        : stream_base(on, on->rx, rate_hz, "num_recv_frames", "sc16_chdr", "fc32", 1 / 32767.)
    {
    }

    size_t get_num_channels() const override { return channels; }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }
#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info> &, size_t) override {}
#endif

    void issue_stream_cmd(const uhd::stream_cmd_t &command) override
    {
        streaming = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
        if (!streaming)
            return board->log("rx_stop");
        if (command.stream_now && channels > 1)
            throw uhd::runtime_error("Invalid recv stream command - stream now on multiple "
                                     "channels in a single streamer will fail to time align.");
        time_spec_t start = command.stream_now ? board->now() : command.time_spec;
        board->log("rx_start", start);
        bool has_passed = start + slack_s < board->now();
        late = !command.stream_now && (has_passed || board->args.has_key("late"));
        if (is_misaligned) // The air has gone on meanwhile.
            skip(std::max((start - time_of()).to_ticks(rate), 0LL));
        is_misaligned = false;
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
        for (auto fault_at : {full_at, overflow_at, drop_at, corrupt_at, misalign_at, stall_at})
            wanted = fault_at > position ? std::min(wanted, size_t(fault_at - position)) : wanted;
        if (!wait_until(time_of(wanted), timeout)) {
            md.error_code = md_t::ERROR_CODE_TIMEOUT;
            return 0;
        }
        md.has_time_spec = true;
        md.time_spec = time_of();
        for (size_t done = 0, count; done < wanted; done += count) {
            count = next_packet(wanted - done);
            if (channels * air_channels() == 1)
                converter->conv(packet.data(), static_cast<fc32 *>(buffs[0]) + done, count);
            else
                share_out(buffs, done, count);
        }
        for (size_t channel = 0; channel < channels && board->args.has_key("loss"); channel++)
            apply_link_budget(static_cast<fc32 *>(buffs[channel]), wanted, channel);
        return wanted;
    }

private:
    bool streaming = false, late = false, mid_burst = false, is_misaligned = false;
    long long misalign_at = board->number("misalign_at", -1);
    long long full_at = -1; // The buffer's good samples end here, and then some are lost.
    long long overflow_at = board->number("overflow_at", -1);
    long long corrupt_at = board->number("corrupt_at", -1), lead = board->number("lead", 0);
    long long air_position = 0;
    const size_t named_air_channels =
        std::clamp<size_t>(board->number("air_channels", channels), 1, 2);
    const float crosstalk = board->number("crosstalk", 0);
    const int unplugged = board->number("unplugged", -1);
    std::mt19937 generator;

    size_t air_channels() const
    {
        size_t sent = board->args.has_key("loopback") ? board->tx.front_ends.size() : 0;
        return sent ? sent : named_air_channels;
    }

    // Each channel gets the air's channel of the same place, and some of the other.
    void share_out(const buffs_type &buffs, size_t offset, size_t count)
    {
        size_t width = air_channels();
        converter->conv(packet.data(), floats.data(), count * width);
        for (size_t channel = 0; channel < channels; channel++) {
            fc32 *samples = static_cast<fc32 *>(buffs[channel]) + offset;
            fc32 gain = int(channel) == unplugged ? 0 : channel ? second_turn : 1;
            std::fill_n(samples, count, fc32());
            for (size_t from = 0; from < width; from++) {
                fc32 path = from == channel ? gain : gain * crosstalk;
                for (size_t k = 0; k < count; k++)
                    samples[k] += path * floats[k * width + from];
            }
        }
    }

    bool has_signal(size_t instant) const
    {
        size_t width = air_channels();
        return packet[instant * width] != sc16() || packet[instant * width + width - 1] != sc16();
    }

    long long samples_behind() { return (board->now() - time_of()).to_ticks(rate); }

    void notice_full_buffer()
    {
        if (board->paced && full_at < 0 && samples_behind() > buffer_samples + slack_s * rate)
            full_at = position + buffer_samples;
    }

    bool has_fault(md_t &md)
    {
        is_misaligned |= reaches(misalign_at);
        if (is_misaligned) {
            md.error_code = md_t::ERROR_CODE_ALIGNMENT;
            return true;
        }
        long long lost = 0;
        if (reaches(full_at)) {
            lost = std::max(samples_behind(), 1LL) + (channels > 1 ? RESTART_S * rate : 0);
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
        sc16 filling = transient > 0 ? sc16(32767, 32767) : sc16();
        std::fill_n(packet.begin(), count * air_channels(), filling);
        if (before_air <= 0 && board->rx_air >= 0)
            read_air(count);
        position += count;
        return count;
    }

    // An empty FIFO is silence; but in mid-burst, the sender is given time to go on.
    void read_air(size_t count)
    {
        pollfd air = {board->rx_air, POLLIN, 0};
        size_t width = air_channels(), instant_bytes = width * sizeof(sc16);
        for (size_t done = 0; done < count && poll(&air, 1, mid_burst ? 500 : 0) > 0;) {
            long long wanted = count - done;
            if (long long early = hold_back_timed_burst(time_of(done), wanted)) {
                done += std::min(early, wanted);
                continue;
            }
            ssize_t came = read(air.fd, &packet[done * width], wanted * instant_bytes);
            if (came <= 0)
                break;
            done += came / instant_bytes;
            air_position += came / instant_bytes;
            mid_burst = done && has_signal(done - 1);
        }
        mid_burst = has_signal(count - 1);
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
    void apply_link_budget(fc32 *samples, size_t count, size_t channel)
    {
        const model_t &model = board->model;
        const std::vector<int> &senders = board->tx.front_ends;
        int sender = senders.empty() ? 0 : senders[std::min(channel, senders.size() - 1)];
        double rx_gain_db = board->rx.gain_db[board->rx.front_ends[channel]];
        double sent_dbm = model.full_power_dbm - model.most_tx_gain_db + board->tx.gain_db[sender];
        double path_db = sent_dbm - board->number("loss", 0) + rx_gain_db;
        double noise_power = rate * std::pow(10, (NOISE_DBM_PER_HZ + rx_gain_db) / 10)
                             + std::pow(10, CONVERTER_NOISE_DB / 10);
        float gain = std::pow(10, path_db / 20);
        std::normal_distribution<float> noise(0, std::sqrt(noise_power / 2));
        float *values = reinterpret_cast<float *>(samples);
        for (size_t k = 0; k < 2 * count; k++)
            values[k] = std::clamp(gain * values[k] + noise(generator), -1.f, 1.f);
    }
};
