// What differs between the USRPs that the test device can stand for. The ranges and the habits are
// those of UHD's source and manual. The levels in dBm are estimates.
#pragma once

#include <uhd/exception.hpp>

#include <string>

struct model_t {
    double most_tx_gain_db, tx_gain_step_db, most_rx_gain_db, rx_gain_step_db;
    double full_power_dbm; // A full-scale tone has this power at the highest gain.
    bool has_one_reference_input = false; // It takes either 10 MHz or a pulse per second.
    bool waits_for_reference = false;     // A change of the clock source blocks until it locks.
    bool drops_in_host = false; // A slow host loses packets, and the radio never overflows.
    bool is_b210 = false;       // Two channels limit its clock, and both directions must have two.
    bool has_two_oscillators = false; // Only a timed tuning makes their phase repeatable.
    std::string name = "Test radio";
};

inline model_t model_named(const std::string &name)
{
    model_t model;
    if (name == "b200" || name == "b210" || name == "b200mini")
        model = {89.75, 0.25, 76, 1, 17};
    else if (name == "n210" || name == "x310") // Both carry a UBX daughterboard.
        model = {31.5, 0.5, 31.5, 0.5, 20};
    else
        throw uhd::value_error("the test device has no model " + name);
    model.has_one_reference_input = name == "b200mini";
    model.waits_for_reference = name == "x310";
    model.drops_in_host = name == "n210";
    model.is_b210 = name == "b210";
    model.has_two_oscillators = name == "x310";
    if (name == "b210" || name == "x310")
        model.name = model.is_b210 ? "Test B210" : "Test X310";
    return model;
}
