// What the test device's two directions share: its arguments, clock, gains, log and air.
#pragma once

#include "model.hpp"

#include <uhd/exception.hpp>
#include <uhd/types/device_addr.hpp>
#include <uhd/types/time_spec.hpp>

#include <atomic>
#include <chrono>
#include <cmath>
#include <deque>
#include <fcntl.h>
#include <mutex>
#include <thread>
#include <unistd.h>
#include <vector>

using uhd::time_spec_t;

inline time_spec_t host_time()
{
    timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return {int64_t(now.tv_sec), now.tv_nsec * 1e-9};
}

inline void sleep_s(double seconds)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

// One direction of the radio.
struct side_t {
    std::atomic<double> gain_db[2] = {0, 0}; // These two have an entry for each front end.
    time_spec_t tuned_at[2] = {0.0, 0.0};    // It is the command time, or 0 if there was none.
    std::vector<int> front_ends;             // The streamer has these, in the order of its buffers.
    double second_phase_rad = 0;             // The second buffer's signal is turned by this.
};

class board_t {
public:
    const uhd::device_addr_t args;
    const bool paced;
    const model_t model = model_named(args.get("model", "b200"));
    side_t tx, rx;
    int tx_air, rx_air;

    // In a loopback, each timed burst's place in the air, and the time when it may be heard.
    std::deque<std::pair<long long, time_spec_t>> timed_bursts;
    std::mutex timed_bursts_mutex;

    explicit board_t(const uhd::device_addr_t &given) : args(given), paced(number("paced", 1))
    {
        log_file = open_named("log", O_WRONLY | O_CREAT | O_APPEND);
        tx_air = open_named("tx_air", O_RDWR | O_CREAT);
        rx_air = open_named("rx_air", O_RDONLY | O_NONBLOCK);
        int ends[2];
        if (args.has_key("loopback") && pipe(ends) == 0) {
            rx_air = ends[0], tx_air = ends[1];
            fcntl(rx_air, F_SETFL, O_NONBLOCK);
        }
        fcntl(tx_air, F_SETPIPE_SZ, 1 << 20);
    }

    ~board_t()
    {
        for (int descriptor : {log_file, tx_air, rx_air})
            close(descriptor);
    }

    side_t &side(const std::string &way) { return way == "tx" ? tx : rx; }

    double number(const std::string &key, double otherwise) const
    {
        return args.has_key(key) ? std::stod(args[key]) : otherwise;
    }

    void log(const std::string &what, const std::string &detail = "")
    {
        dprintf(log_file, "%s %s\n", what.c_str(), detail.c_str());
    }

    void log(const std::string &what, double value)
    {
        dprintf(log_file, "%s %.12g\n", what.c_str(), value);
    }

    void log(const std::string &what, const time_spec_t &time, long long position = 0)
    {
        long long nanoseconds = std::min(std::llround(time.get_frac_secs() * 1e9), 999999999LL);
        dprintf(log_file, "%s %lld.%09lld %lld\n", what.c_str(), (long long)time.get_full_secs(),
                nanoseconds, position);
    }

    time_spec_t now() { return radio_time(host_time()); }

    // The pulses come on the host's whole seconds.
    time_spec_t last_pulse()
    {
        return args.has_key("no_pps") ? 0.0 : radio_time({host_time().get_full_secs(), 0.0});
    }

    void set_now(const time_spec_t &time)
    {
        std::lock_guard<std::mutex> lock(mutex);
        offset = next_offset = time - host_time();
        log("set_time", time);
    }

    // A new master clock spoils the time.
    void move_clock(double master_hz)
    {
        std::lock_guard<std::mutex> lock(mutex);
        offset = next_offset = time_spec_t(0.0) - host_time();
        log("clock_moved", master_hz);
    }

    void set_next_pulse(const time_spec_t &time)
    {
        std::lock_guard<std::mutex> lock(mutex);
        next_pulse = {host_time().get_full_secs() + 1, 0.0};
        next_offset = time - next_pulse;
        log("set_time_at_pulse", time);
    }

private:
    std::mutex mutex;
    time_spec_t offset = time_spec_t(0.0) - host_time(), next_offset = offset, next_pulse = 0.0;
    int log_file;

    time_spec_t radio_time(const time_spec_t &host)
    {
        std::lock_guard<std::mutex> lock(mutex);
        return host + (host < next_pulse ? offset : next_offset);
    }

    int open_named(const std::string &key, int flags)
    {
        if (!args.has_key(key))
            return -1;
        int descriptor = open(args[key].c_str(), flags, 0644);
        if (descriptor < 0)
            throw uhd::io_error("cannot open " + args[key]);
        return descriptor;
    }
};
