// A software USRP that the real libuhd loads from UHD_MODULE_PATH. It answers only to
// type=sdrtool-test, and every stock finder ignores that type, so nothing touches the network.
//
// Device arguments, all optional:
//   model=NAME      b200 (the default), b200mini, b210, n210 or x310: see model.hpp
//   tx_air=PATH, rx_air=PATH   a file or FIFO of sc16 samples; loopback=1 joins the two directions
//   air_channels=N  rx_air interleaves so many channels (as many as are received)
//   crosstalk=X     each received channel gets the air's other one too, at this amplitude (0)
//   phase=DEG       the second channel's phase in each direction, which is otherwise unknown
//   loss=DB         with loopback=1, the gains, this path loss and the receiver's noise apply
//   lead=N          samples of silence before rx_air begins
//   log=PATH        a line for each thing that the host does
//   paced=0         run as fast as the host, not in real time
//   master=HZ       the clock that every rate divides (100e6); a b210 has an automatic one
//   num_recv_frames=N, num_send_frames=N   the USB frames of the buffers, as on a B2xx (16)
//   slack=S         lateness of the host that is forgiven, for busy test machines (0)
//   fpga_load=S     opening takes this long, as when a B2xx loads its FPGA image
//   ref_lock=S      an outside reference takes this long to lock (0)
// Faults:
//   overflow_at=N, drop_at=N   lose lose=N samples there, in the host or on the link
//   stall_at=N      move no samples for stall=S seconds
//   corrupt_at=N    a bad packet;  underflow_at=N   an underflow
//   late=1          every timed start is late;  late_at=N   the first timed burst from there is
//   no_ack=1        no burst is confirmed;  no_last_ack=1   none is on the last channel
//   misalign_at=N   the received channels cannot be aligned until the stream is started anew
//   unplugged=N     that one of two received channels gets no signal
//   partial=N       a call moves at most N samples
//   unlocked=ref|gps|lo   that sensor never locks;  no_pps=1;  chatter=1   prints on stdout
#include "receiver.hpp"
#include "transmitter.hpp"

#include <uhd/device.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/log.hpp>
#include <uhd/utils/static.hpp>

namespace {

const char TYPE[] = "sdrtool-test";
const int GPS_AHEAD_S = 1000; // of the host's clock, so that a test can tell the two apart
const double REFERENCE_WAIT_S = 30;        // An X310 waits this long for a new clock source,
const double REFERENCE_WAIT_AT_OPEN_S = 1; // and this long for one that its arguments name.
const double B210_MOST_CLOCK_HZ = 61.44e6; // Two channels may have half of it.
using names = std::vector<std::string>;

class test_device : public uhd::device {
public:
    explicit test_device(const uhd::device_addr_t &args) : board(std::make_shared<board_t>(args))
    {
        if (args.has_key("fpga_load")) {
            UHD_LOG_INFO("B200", "Loading FPGA image: usrp_b200_fpga.bin...");
            sleep_s(board->number("fpga_load", 0));
        }
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Test device");
        add_motherboard();
        for (std::string way : {"tx", "rx"}) {
            _tree->create<uhd::usrp::subdev_spec_t>(ROOT / (way + "_subdev_spec"))
                .set(uhd::usrp::subdev_spec_t("A:A A:B"));
            _tree->create<int>(ROOT / (way + "_codecs/A/gains"));
            add_dsp(way, "0");
            add_dsp(way, "1");
            add_front_end(way, "A");
            add_front_end(way, "B");
        }
        if (args.has_key("chatter") && write(1, "chatter\n", 8) < 0)
            throw uhd::io_error("stdout is closed");
    }

    ~test_device() override { board->log("released"); }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t &args) override
    {
        return std::make_shared<receiver>(board, open_stream("rx", args));
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t &args) override
    {
        return std::make_shared<transmitter>(board, open_stream("tx", args));
    }

    bool recv_async_msg(uhd::async_metadata_t &, double) override { return false; }

private:
    const uhd::fs_path ROOT = "/mboards/0";
    std::shared_ptr<board_t> board;
    std::string clock_source = "internal", time_source = "none";
    time_spec_t reference_locks_at = 0.0; // It is by the host's clock.

    // Returns the stream's rate.
    double open_stream(const std::string &way, const uhd::stream_args_t &args)
    {
        if (args.cpu_format != "fc32" || (args.otw_format != "sc16" && args.otw_format != "sc8"))
            throw uhd::value_error("unsupported wire format " + args.otw_format);
        if (args.channels.size() > 2)
            throw uhd::value_error("the test device streams at most two channels");
        auto spec = _tree->access<uhd::usrp::subdev_spec_t>(ROOT / (way + "_subdev_spec")).get();
        side_t &side = board->side(way);
        if (!side.front_ends.empty())
            throw uhd::runtime_error("a second streamer would not be aligned with the first");
        std::string listed;
        for (size_t channel : args.channels) {
            side.front_ends.push_back(spec.at(channel).sd_name == "B");
            listed += " " + std::to_string(channel);
            if (rate_of(way, channel) != rate_of(way, args.channels[0]))
                throw uhd::value_error("the channels of a streamer differ in rate");
        }
        double rate_hz = rate_of(way, args.channels.at(0));
        board->log(way + "_stream", args.otw_format + listed);
        if (board->model.is_b210 && board->tx.front_ends.size() + board->rx.front_ends.size() == 3)
            throw uhd::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        if (args.channels.size() == 2) {
            fit_clock_to_two_channels(rate_hz);
            side.second_phase_rad = second_phase_deg(way) * M_PI / 180;
        }
        return rate_hz;
    }

    double rate_of(const std::string &way, size_t channel) const
    {
        return _tree->access<double>(ROOT / (way + "_dsps") / channel / "rate/value").get();
    }

    bool has_automatic_clock() const
    {
        return board->model.is_b210 && !board->args.has_key("master");
    }

    // The automatic clock is the rate times a power of two, but never twice the rate.
    void fit_clock_to_two_channels(double rate_hz)
    {
        if (!board->model.is_b210)
            return;
        double most_hz = B210_MOST_CLOCK_HZ / 2;
        if (board->number("master", rate_hz) > most_hz)
            throw uhd::value_error("current master clock rate exceeds maximum possible master "
                                   "clock rate (30.72 MHz) when using 2 channels");
        if (has_automatic_clock()) {
            double factor = std::exp2(std::floor(std::log2(most_hz / rate_hz)));
            board->move_clock(rate_hz * (factor == 2 ? 1 : factor));
        }
    }

    double second_phase_deg(const std::string &way) const
    {
        const time_spec_t *tuned_at = board->side(way).tuned_at;
        bool are_tuned_together = tuned_at[0] > 0.0 && tuned_at[0] == tuned_at[1];
        bool is_repeatable = !board->model.has_two_oscillators || are_tuned_together;
        double usual_deg = way == "tx" ? 71 : 137;
        return board->number("phase", is_repeatable ? usual_deg : std::random_device()() % 360);
    }

    uhd::property<std::string> &add_choice(const uhd::fs_path &path, const std::string &label,
                                           const names &options, const std::string &value)
    {
        _tree->create<names>(path / "options").set(options);
        return _tree->create<std::string>(path / "value")
            .set(value)
            .add_coerced_subscriber([this, label](const auto &it) { board->log(label, it); });
    }

    uhd::property<double> &add_range(const uhd::fs_path &path, const std::string &label,
                                     uhd::meta_range_t range, double value)
    {
        _tree->create<uhd::meta_range_t>(path / "range").set(range);
        return _tree->create<double>(path / "value")
            .set_coercer([range](double it) { return range.clip(it, true); })
            .set(value)
            .add_coerced_subscriber([this, label](double it) { board->log(label, it); });
    }

    void add_lock(const uhd::fs_path &sensors, const std::string &name)
    {
        _tree->create<uhd::sensor_value_t>(sensors / (name + "_locked"))
            .set_publisher([this, name] {
                return uhd::sensor_value_t(name, is_locked(name), "locked", "unlocked");
            });
    }

    bool is_locked(const std::string &name) const
    {
        bool is_locking = name == "ref" && host_time() < reference_locks_at;
        return board->args.get("unlocked", "") != name && !is_locking;
    }

    // Returns whether the reference locks within `wait_s`.
    bool switch_reference(const std::string &source, double wait_s)
    {
        clock_source = source;
        if (source == "internal")
            return true;
        reference_locks_at = host_time() + board->number("ref_lock", 0);
        for (time_spec_t end = host_time() + wait_s; !is_locked("ref"); sleep_s(0.01))
            if (host_time() >= end)
                return false;
        return true;
    }

    void require_free_input(const std::string &source, const std::string &other_source) const
    {
        if (board->model.has_one_reference_input && source == "external" && other_source == source)
            throw uhd::value_error(
                "external reference cannot be both a time source and a clock source");
    }

    void add_sources()
    {
        bool waits = board->model.waits_for_reference;
        if (waits)
            switch_reference(board->args.get("clock_source", "internal"), REFERENCE_WAIT_AT_OPEN_S);
        add_choice(ROOT / "clock_source", "clock_source", {"internal", "external", "gpsdo"},
                   clock_source)
            .add_coerced_subscriber([this, waits](const std::string &source) {
                require_free_input(source, time_source);
                if (!switch_reference(source, waits ? REFERENCE_WAIT_S : 0) && waits)
                    throw uhd::runtime_error("Reference Clock PLL failed to lock to " + source);
            });
        add_choice(ROOT / "time_source", "time_source", {"none", "internal", "external", "gpsdo"},
                   time_source)
            .add_coerced_subscriber([this](const std::string &source) {
                require_free_input(source, clock_source);
                time_source = source;
            });
    }

    void add_motherboard()
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = "1";
        _tree->create<uhd::usrp::mboard_eeprom_t>(ROOT / "eeprom").set(eeprom);
        _tree->create<std::string>(ROOT / "name").set(board->model.name);
        _tree->create<double>(ROOT / "tick_rate").set(board->number("master", 100e6));
        add_sources();
        add_lock(ROOT / "sensors", "ref");
        add_lock(ROOT / "sensors", "gps");
        _tree->create<uhd::sensor_value_t>(ROOT / "sensors/gps_time").set_publisher([] {
            int second = int(host_time().get_full_secs()) + GPS_AHEAD_S;
            return uhd::sensor_value_t("GPS time", second, "s");
        });
        _tree->create<time_spec_t>(ROOT / "time/cmd").set(0.0);
        _tree->create<time_spec_t>(ROOT / "time/now")
            .set_publisher([this] { return board->now(); })
            .add_coerced_subscriber([this](const time_spec_t &it) { board->set_now(it); });
        _tree->create<time_spec_t>(ROOT / "time/pps")
            .set_publisher([this] { return board->last_pulse(); })
            .add_coerced_subscriber([this](const time_spec_t &it) { board->set_next_pulse(it); });
    }

    void add_dsp(const std::string &way, const std::string &channel)
    {
        uhd::fs_path dsp = ROOT / (way + "_dsps") / channel;
        double master = board->number("master", 100e6);
        uhd::meta_range_t rates;
        for (int divisor = 1024; divisor >= 1; divisor--)
            rates.push_back(uhd::range_t(master / divisor));
        if (has_automatic_clock())
            rates = uhd::meta_range_t(master / 1024, B210_MOST_CLOCK_HZ);
        add_range(dsp / "rate", way + "_rate", rates, master / 100);
        add_range(dsp / "freq", way + "_dsp_freq", uhd::meta_range_t(-master / 2, master / 2), 0);
    }

    void add_front_end(const std::string &way, const std::string &name)
    {
        uhd::fs_path end = ROOT / "dboards/A" / (way + "_frontends") / name;
        std::string label = way + "_" + name;
        side_t &side = board->side(way);
        int index = name == "B";
        _tree->create<std::string>(end / "name").set("Test " + label);
        add_range(end / "freq", label + "_freq", uhd::meta_range_t(50e6, 6e9), 1e9)
            .add_coerced_subscriber([this, &side, index](double) {
                // A command whose time has passed is carried out at once.
                time_spec_t at = _tree->access<time_spec_t>(ROOT / "time/cmd").get();
                side.tuned_at[index] = at > board->now() - board->number("slack", 0) ? at : 0.0;
            });
        add_range(end / "bandwidth", label + "_bandwidth", uhd::meta_range_t(200e3, 56e6), 56e6);
        const model_t &model = board->model;
        bool is_tx = way == "tx";
        uhd::meta_range_t gains(0, is_tx ? model.most_tx_gain_db : model.most_rx_gain_db,
                                is_tx ? model.tx_gain_step_db : model.rx_gain_step_db);
        add_range(end / "gains/PGA", label + "_gain", gains, 0)
            .add_coerced_subscriber([&side, index](double it) { side.gain_db[index] = it; });
        names antennas = is_tx ? names{"TX/RX"} : names{"RX2", "TX/RX"};
        add_choice(end / "antenna", label + "_antenna", antennas, antennas[0]);
        add_lock(end / "sensors", "lo");
    }
};

uhd::device_addrs_t find(const uhd::device_addr_t &hint)
{
    if (hint.get("type", "") != TYPE || hint.get("serial", "1") != "1")
        return {};
    return {hint};
}

uhd::device::sptr make(const uhd::device_addr_t &args)
{
    return std::make_shared<test_device>(args);
}

} // namespace

UHD_STATIC_BLOCK(register_test_device)
{
    uhd::device::register_device(find, make, uhd::device::USRP);
}
