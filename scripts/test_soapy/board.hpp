// What the two streams of the test radio share: its model, settings, clock, log and air.
#pragma once

#include <SoapySDR/Device.hpp>

#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <mutex>
#include <stdexcept>
#include <thread>

using sample_t = std::complex<float>;
using tick_t = long long; // It counts samples from when the radio was opened.

enum model_name_t { RTLSDR, HACKRF, PLUTO, LIME, BLADERF };

struct model_t {
    model_name_t name;
    const char *driver, *driver_key, *hardware_key;
    tick_t rx_mtu, tx_mtu;
    tick_t buffers; // It holds so many MTUs each way, unless a stream's arguments say otherwise.
    int bits;
    SoapySDR::Range gains[2]; // They are for TX and for RX.
};

const model_t MODELS[] = {
    {RTLSDR, "rtlsdr", "RTLSDR", "R820T", 131072, 0, 15, 8, {{0, 0}, {0, 49.6}}},
    {HACKRF, "hackrf", "HackRF", "HackRF One", 131072, 131072, 15, 8, {{0, 61}, {0, 116}}},
    {PLUTO, "plutosdr", "PlutoSDR", "ADALM-PLUTO", 32768, 4096, 4, 12, {{0, 89}, {0, 73}}},
    {LIME, "lime", "FX3", "LimeSDR-USB", 4080, 4080, 1028, 12, {{-12, 64}, {-12, 61}}},
    {BLADERF, "bladerf", "bladeRF", "bladerf2", 4096, 4096, 32, 12, {{-23.75, 66}, {-15, 60}}},
};

inline void sleep_s(double seconds)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

struct board_t {
    const SoapySDR::Kwargs args;
    const model_t &model;
    const std::chrono::steady_clock::time_point opened = std::chrono::steady_clock::now();
    double rate = 0;
    double gain_db[2] = {0, 0};
    tick_t time_zero = 0; // The hardware time is 0 at this tick.

    std::mutex air_mutex;
    tick_t air_start = 0;
    std::vector<sample_t> air; // It is all that was sent, or is queued, from `air_start` on.

    explicit board_t(const SoapySDR::Kwargs &args) : args(args), model(find_model(text("model"))) {}

    static const model_t &find_model(const std::string &driver)
    {
        for (const model_t &model : MODELS)
            if (driver == model.driver)
                return model;
        throw std::runtime_error("No devices found!");
    }

    bool is(model_name_t name) const { return model.name == name; }
    bool has(const char *key) const { return args.count(key); }
    std::string text(const char *key) const { return has(key) ? args.at(key) : ""; }
    double number(const char *key, double usual) const
    {
        return has(key) ? std::stod(args.at(key)) : usual;
    }

    tick_t ticks(double seconds) const { return std::llround(seconds * rate); }
    tick_t slack() const { return ticks(number("slack", 0)); }
    tick_t now() const
    {
        std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - opened;
        return ticks(elapsed.count());
    }
    long long to_ns(tick_t tick) const { return std::llround((tick - time_zero) * 1e9 / rate); }
    tick_t from_ns(long long ns) const { return time_zero + ticks(ns * 1e-9); }

    // Returns whether that tick has come within the timeout.
    bool wait_for(tick_t tick, long timeout_us) const
    {
        double wait_s = (tick - now()) / rate;
        if (wait_s > 0)
            sleep_s(std::min(wait_s, timeout_us * 1e-6));
        return wait_s <= timeout_us * 1e-6;
    }

    // How many samples a stream holds.
    tick_t capacity(tick_t mtu, const SoapySDR::Kwargs &stream_args) const
    {
        if (is(LIME) && stream_args.count("bufferLength"))
            return std::stoll(stream_args.at("bufferLength"));
        if (!is(LIME) && !is(PLUTO) && stream_args.count("buffers"))
            return mtu * std::stoll(stream_args.at("buffers"));
        return mtu * model.buffers;
    }

    void log(const std::string &word, const std::string &rest = "") const
    {
        if (FILE *file = has("log") ? std::fopen(text("log").c_str(), "a") : nullptr) {
            std::fprintf(file, "%s %s\n", word.c_str(), rest.c_str());
            std::fclose(file);
        }
    }
};
