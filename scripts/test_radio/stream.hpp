// What the two streamers share: a sample clock, a buffer's size, and UHD's own converters.
#pragma once

#include "board.hpp"

#include <uhd/convert.hpp>
#include <uhd/stream.hpp>
#include <uhd/version.hpp>

#include <algorithm>
#include <complex>

// A B2xx's buffer, in each direction, is the host's USB frames of one packet each, and its FIFOs.
// Two channels share the frames.
constexpr size_t PACKET_SAMPLES = 2040;
constexpr double USUAL_FRAMES = 16;
constexpr long long FIFO_SAMPLES = 32768;
constexpr double LEAST_SLEEP_S = 0.0005; // To wake for every packet would only cost CPU time.

using sc16 = std::complex<int16_t>;
using fc32 = std::complex<float>;

class stream_base {
protected:
    stream_base(std::shared_ptr<board_t> on, const side_t &side, double rate_hz,
                const char *frames_key, const char *from, const char *to, double scale)
        : board(on), rate(rate_hz), channels(side.front_ends.size()),
          second_turn(std::polar(1.0, side.second_phase_rad)),
          buffer_samples(on->number(frames_key, USUAL_FRAMES) * PACKET_SAMPLES / channels
                         + FIFO_SAMPLES)
    {
        uhd::convert::id_type id;
        id.input_format = from;
        id.output_format = to;
        id.num_inputs = id.num_outputs = 1;
        converter = uhd::convert::get_converter(id)();
        converter->set_scalar(scale);
        board->log(frames_key, on->number(frames_key, USUAL_FRAMES));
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
            sleep_s(std::min(std::max(wait, LEAST_SLEEP_S), timeout));
        return wait <= timeout;
    }

    // When the sample that is so far ahead of the next one is on the air.
    time_spec_t time_of(long long ahead = 0) const
    {
        return origin + time_spec_t::from_ticks(position + ahead - origin_position, rate);
    }

    void restart_at(const time_spec_t &time)
    {
        origin = time;
        origin_position = position;
    }

    std::shared_ptr<board_t> board;
    const double rate;
    const size_t channels;
    const fc32 second_turn;
    const long long buffer_samples;
    const double slack_s = board->number("slack", 0);
    const size_t most_per_call = board->number("partial", 1e9);
    // Both hold a packet of each channel, interleaved.
    std::vector<sc16> packet = std::vector<sc16>(2 * PACKET_SAMPLES);
    std::vector<fc32> floats = std::vector<fc32>(2 * PACKET_SAMPLES);
    uhd::convert::converter::sptr converter;
    long long position = 0, origin_position = 0;
    long long stall_at = board->number("stall_at", -1), drop_at = board->number("drop_at", -1);
    time_spec_t origin = 0.0, stalled_until = 0.0;
};
