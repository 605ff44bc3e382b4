// A transmit streamer that behaves as a B2xx's does. Its FPGA decides packet by packet.
#pragma once

#include "stream.hpp"

#include <deque>

// The interpolators hold this many samples, and stop with the burst. So the air is late by as many,
// and a burst's last ones leave only when the next burst begins.
constexpr size_t FILTER_SAMPLES = 17;
constexpr double AMPLIFIER_S = 20e-6; // The amplifier takes about this long to come on.
constexpr size_t SKEW_SAMPLES = 37; // A second channel that starts with no time is this late.

class transmitter : public uhd::tx_streamer, stream_base {
    using event_t = uhd::async_metadata_t;

public:
    transmitter(std::shared_ptr<board_t> on, double rate_hz)
        : stream_base(on, on->tx, rate_hz, "num_send_frames", "fc32", "sc16_chdr", 32767)
    {
    }

    ~transmitter() override
    {
        bool unsent = board->paced && board->now() < time_of();
        board->log("tx_closed", in_burst ? "in a burst" : unsent ? "too early" : "cleanly");
        board->log("tx_samples", double(position));
    }

    size_t get_num_channels() const override { return channels; }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }
#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info> &, size_t) override {}
#endif

    // As UHD does, this cuts the samples into packets, and stamps each if the call has a time.
    size_t send(const buffs_type &buffs, size_t wanted, const uhd::tx_metadata_t &md,
                double timeout) override
    {
        if (md.start_of_burst == in_burst || (md.has_time_spec && in_burst) || !wanted)
            throw uhd::runtime_error("the test device got wrong burst flags");
        bool is_held_up = md.has_time_spec && (board->args.has_key("late") || reaches(late_at));
        size_t most = std::min(wanted, most_per_call), taken = 0;
        while (taken < most) {
            size_t count = std::min(most - taken, PACKET_SAMPLES);
            if (!wait_until(time_with_room_for(count), timeout))
                break;
            notice_underflow();
            inject_faults();
            time_spec_t stamp = md.time_spec + time_spec_t::from_ticks(taken, rate);
            bool is_last = md.end_of_burst && taken + count == wanted;
            if (discards_next) {
                discards_next = false;
                board->log("discarded", double(count));
            } else if (md.has_time_spec && !flowing && (is_held_up || is_past(stamp))) {
                tell_for_each_channel(event_t::EVENT_CODE_TIME_ERROR);
                board->log("dropped_late", double(count));
            } else {
                if (!flowing)
                    begin_flow(md.has_time_spec, stamp);
                radiate(interleaved(buffs, taken, count), count);
                if (is_last)
                    end_flow();
            }
            taken += count;
            in_burst = !is_last;
        }
        return taken;
    }

    bool recv_async_msg(event_t &event, double timeout) override
    {
        event.has_time_spec = false;
        for (time_spec_t deadline = board->now() + timeout;; sleep_s(0.002)) {
            notice_underflow();
            if (!burst_ends.empty() && burst_ends.front() <= board->now()) {
                tell_for_each_channel(event_t::EVENT_CODE_BURST_ACK);
                if (board->args.has_key("no_last_ack"))
                    events.pop_back();
                burst_ends.pop_front();
            }
            if (!events.empty()) {
                std::tie(event.event_code, event.channel) = events.front();
                events.pop_front();
                return true;
            }
            if (board->now() >= deadline)
                return false;
        }
    }

private:
    bool in_burst = false; // The host has begun a burst, and not ended it.
    bool flowing = false;  // The radio is sending, and underflows if it runs out.
    bool discards_next = false;
    long long air_position = 0;
    long long underflow_at = board->number("underflow_at", -1);
    long long late_at = board->number("late_at", -1);
    time_spec_t previous_end = 0.0; // The samples from before `origin` have all left by then.
    std::deque<std::pair<event_t::event_code_t, size_t>> events; // Each has its channel.
    std::deque<fc32> skewed; // The second channel's samples wait here while it is out of step.
    std::deque<time_spec_t> burst_ends;
    std::vector<sc16> filter = std::vector<sc16>(2 * (FILTER_SAMPLES + PACKET_SAMPLES));

    void tell_for_each_channel(event_t::event_code_t code)
    {
        for (size_t channel = 0; channel < channels; channel++)
            events.emplace_back(code, channel);
    }

    void set_skew(size_t samples)
    {
        skewed.assign(samples, fc32());
        if (samples && channels > 1)
            board->log("misaligned", double(position));
    }

    const fc32 *interleaved(const buffs_type &buffs, size_t offset, size_t count)
    {
        const fc32 *first = static_cast<const fc32 *>(buffs[0]) + offset;
        if (channels == 1)
            return first;
        const fc32 *second = static_cast<const fc32 *>(buffs[1]) + offset;
        for (size_t k = 0; k < count; k++) {
            skewed.push_back(second[k] * second_turn);
            floats[2 * k] = first[k];
            floats[2 * k + 1] = skewed.front();
            skewed.pop_front();
        }
        return floats.data();
    }

    // When enough has left the buffer for so many more samples to fit.
    time_spec_t time_with_room_for(long long count) const
    {
        time_spec_t time = time_of(count - buffer_samples);
        return time < origin ? std::min(time, previous_end) : time;
    }

    time_spec_t earliest_start() { return std::max(time_of(), board->now()); }

    // A loopback forgives nothing here, since its receiver has gone past that time.
    bool is_past(const time_spec_t &stamp)
    {
        double forgiven_s = board->args.has_key("loopback") ? 0 : slack_s;
        return stamp + 0.5 / rate < std::max(time_of(), board->now() - forgiven_s);
    }

    void begin_flow(bool is_timed, const time_spec_t &stamp)
    {
        previous_end = time_of();
        restart_at(is_timed ? stamp : earliest_start());
        flowing = true;
        set_skew(is_timed ? 0 : SKEW_SAMPLES);
        if (is_timed && board->args.has_key("loopback")) {
            std::lock_guard<std::mutex> lock(board->timed_bursts_mutex);
            board->timed_bursts.emplace_back(air_position, stamp);
        }
        board->log(is_timed ? "timed_burst" : "burst", origin, position);
    }

    void end_flow()
    {
        flowing = false;
        board->log("burst_end", double(position));
        if (!board->args.has_key("no_ack"))
            burst_ends.push_back(board->paced ? time_of() : 0.0);
    }

    // The FPGA leaves its error state at the end of the next packet, which it does not send.
    void underflow()
    {
        flowing = false;
        discards_next = true;
        board->log("underflow", double(position));
        tell_for_each_channel(event_t::EVENT_CODE_UNDERFLOW);
    }

    void notice_underflow()
    {
        if (flowing && board->paced && time_of() + slack_s < board->now())
            underflow();
    }

    void inject_faults()
    {
        if (reaches(underflow_at))
            underflow();
        if (reaches(drop_at)) {
            events.emplace_back(event_t::EVENT_CODE_SEQ_ERROR, channels - 1);
            set_skew(SKEW_SAMPLES);
        }
    }

    void radiate(const fc32 *samples, size_t count)
    {
        size_t items = count * channels, held = FILTER_SAMPLES * channels;
        converter->conv(samples, packet.data(), items);
        if (board->tx_air >= 0) {
            std::copy_n(packet.begin(), items, filter.begin() + held);
            long long still_off = std::llround(AMPLIFIER_S * rate) - (position - origin_position);
            std::fill_n(filter.begin(), std::clamp<long long>(still_off, 0, count) * channels,
                        sc16());
            if (write(board->tx_air, filter.data(), items * sizeof(sc16)) < 0)
                throw uhd::io_error("cannot write the air");
            air_position += count;
            std::copy(filter.begin() + items, filter.begin() + items + held, filter.begin());
        }
        position += count;
    }
};
