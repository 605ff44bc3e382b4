// Streamers that behave as a B2xx's do, and convert through UHD's own converters.
#pragma once

#include "board.hpp"

#include <uhd/convert.hpp>
#include <uhd/stream.hpp>

#include <algorithm>
#include <complex>
#include <deque>
#include <poll.h>

constexpr size_t PACKET_SAMPLES = 2040;
constexpr double TRANSIENT_S = 0.005;
using sc16 = std::complex<int16_t>;
using fc32 = std::complex<float>;

class stream_base {
protected:
    stream_base(std::shared_ptr<board_t> on, double rate_hz, const char *from, const char *to,
                double scale)
        : board(on), rate(rate_hz), packet(PACKET_SAMPLES)
    {
        uhd::convert::id_type id;
        id.input_format = from, id.output_format = to, id.num_inputs = id.num_outputs = 1;
        converter = uhd::convert::get_converter(id)();
        converter->set_scalar(scale);
    }

    // Whether the stream has just reached a fault's position. Each fault happens once.
    bool reaches(long long &fault_at)
    {
        bool due = fault_at >= 0 && position >= fault_at;
        fault_at = due ? -1 : fault_at;
        return due;
    }

    // Sleeps until `time`; or, if that is further off than `timeout`, for that long, and fails.
    bool wait_until(time_spec_t time, double timeout)
    {
        if (reaches(stall_at))
            stalled_until = board->now() + board->number("stall", 1e6);
        time = board->paced ? std::max(time, stalled_until) : stalled_until;
        double wait = (time - board->now()).get_real_secs();
        if (wait > 0)
            sleep_s(std::min(wait, timeout));
        return wait <= timeout;
    }

    time_spec_t time_of(long long ahead = 0) const
    {
        return origin + time_spec_t::from_ticks(position + ahead - origin_position, rate);
    }

    void restart_at(const time_spec_t &time) { origin = time, origin_position = position; }

    std::shared_ptr<board_t> board;
    const double rate;
    const size_t most = board->number("partial", 1e9);
    std::vector<sc16> packet;
    uhd::convert::converter::sptr converter;
    long long position = 0, origin_position = 0;
    long long stall_at = board->number("stall_at", -1), drop_at = board->number("drop_at", -1);
    time_spec_t origin = 0.0, stalled_until = 0.0;
};

class receiver : public uhd::rx_streamer, stream_base {
    using md_t = uhd::rx_metadata_t;

public:
    receiver(std::shared_ptr<board_t> on, double rate_hz)
        : stream_base(on, rate_hz, "sc16_chdr", "fc32", 1 / 32767.)
    {
    }

    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }

    void issue_stream_cmd(const uhd::stream_cmd_t &command) override
    {
        streaming = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
        if (!streaming)
            return board->log("rx_stop");
        restart_at(command.stream_now ? board->now() : command.time_spec);
        late = !command.stream_now && (origin < board->now() || board->args.has_key("late"));
        board->log("rx_start", origin);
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
        if (has_fault(md))
            return 0;
        // An error in mid-buffer comes with the next call.
        wanted = std::min(wanted, most);
        for (long long fault_at : {overflow_at, drop_at, corrupt_at, stall_at})
            wanted = fault_at > position ? std::min(wanted, size_t(fault_at - position)) : wanted;
        if (!wait_until(time_of(wanted), timeout)) {
            md.error_code = md_t::ERROR_CODE_TIMEOUT;
            return 0;
        }
        md.has_time_spec = true, md.time_spec = time_of();
        for (size_t done = 0, count; done < wanted; done += count) {
            count = next_packet(wanted - done);
            converter->conv(packet.data(), static_cast<fc32 *>(buffs[0]) + done, count);
        }
        return wanted;
    }

private:
    bool streaming = false, late = false, mid_burst = false;
    long long overflow_at = board->number("overflow_at", -1);
    long long corrupt_at = board->number("corrupt_at", -1), lead = board->number("lead", 0);
    const double buffer_s = board->number("rx_buffer", 2);

    bool has_fault(md_t &md)
    {
        double behind_s = (board->now() - time_of()).get_real_secs();
        long long lost = board->paced && behind_s > buffer_s ? behind_s * rate : 0;
        md.out_of_sequence = reaches(drop_at);
        if (md.out_of_sequence || reaches(overflow_at))
            lost = board->number("lose", 1000);
        md.error_code = reaches(corrupt_at) ? md_t::ERROR_CODE_BAD_PACKET
                        : lost              ? md_t::ERROR_CODE_OVERFLOW
                                            : md_t::ERROR_CODE_NONE;
        while (lost)
            lost -= next_packet(lost);
        return md.error_code != md_t::ERROR_CODE_NONE;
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
            ssize_t came = read(air.fd, &packet[done], (count - done) * sizeof(sc16));
            if (came <= 0)
                break;
            done += came / sizeof(sc16);
            mid_burst = packet[done - 1] != sc16();
        }
        mid_burst = packet[count - 1] != sc16();
    }
};

class transmitter : public uhd::tx_streamer, stream_base {
    using event_t = uhd::async_metadata_t;

public:
    transmitter(std::shared_ptr<board_t> on, double rate_hz)
        : stream_base(on, rate_hz, "fc32", "sc16_chdr", 32767)
    {
    }

    ~transmitter() override
    {
        bool unsent = board->paced && board->now() < time_of();
        board->log("tx_closed", in_burst ? "in a burst" : unsent ? "too early" : "cleanly");
        board->log("tx_samples", double(position));
    }

    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }

    size_t send(const buffs_type &buffs, size_t wanted, const uhd::tx_metadata_t &md,
                double timeout) override
    {
        if (md.start_of_burst == in_burst || (md.has_time_spec && in_burst) || !wanted)
            throw uhd::runtime_error("the test device got wrong burst flags");
        notice_underflow();
        time_spec_t start = flowing ? time_of() : std::max(time_of(), board->now());
        bool late = md.time_spec + 0.5 / rate < start || board->args.has_key("late");
        late &= md.has_time_spec;
        start = md.has_time_spec && !late ? md.time_spec : start;
        if (!wait_until(start - buffer_s, timeout))
            return 0;
        if (!flowing)
            restart_at(start);
        if (late)
            events.push_back({0.0, event_t::EVENT_CODE_TIME_ERROR});
        if (reaches(underflow_at))
            events.push_back({0.0, event_t::EVENT_CODE_UNDERFLOW});
        if (reaches(drop_at))
            events.push_back({0.0, event_t::EVENT_CODE_SEQ_ERROR});
        if (md.start_of_burst)
            board->log(md.has_time_spec ? "timed_burst" : "burst", start, position);
        size_t taken = std::min(wanted, most);
        write_air(static_cast<const fc32 *>(buffs[0]), taken);
        in_burst = flowing = !(md.end_of_burst && taken == wanted);
        if (!in_burst && !board->args.has_key("no_ack"))
            acks.push_back({board->paced ? time_of() : 0.0, event_t::EVENT_CODE_BURST_ACK});
        return taken;
    }

    bool recv_async_msg(event_t &event, double timeout) override
    {
        for (time_spec_t deadline = board->now() + timeout;; sleep_s(0.002)) {
            notice_underflow();
            for (auto *queue : {&events, &acks})
                if (!queue->empty() && queue->front().first <= board->now()) {
                    event.channel = 0, event.has_time_spec = false;
                    event.event_code = queue->front().second;
                    queue->pop_front();
                    return true;
                }
            if (board->now() >= deadline)
                return false;
        }
    }

private:
    bool in_burst = false, flowing = false;
    long long underflow_at = board->number("underflow_at", -1);
    const double buffer_s = board->number("tx_buffer", 0.25);
    const double slack_s = board->number("slack", 0.1);
    std::deque<std::pair<time_spec_t, event_t::event_code_t>> events, acks;

    void notice_underflow()
    {
        if (flowing && board->paced && time_of() + slack_s < board->now()) {
            flowing = false;
            events.push_back({0.0, event_t::EVENT_CODE_UNDERFLOW});
        }
    }

    void write_air(const fc32 *samples, size_t total)
    {
        for (size_t done = 0, count; done < total; done += count, position += count) {
            count = std::min(total - done, PACKET_SAMPLES);
            converter->conv(samples + done, packet.data(), count);
            if (board->tx_air >= 0 && write(board->tx_air, packet.data(), count * sizeof(sc16)) < 0)
                throw uhd::io_error("cannot write the air");
        }
    }
};
