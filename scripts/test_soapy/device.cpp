// A software radio that the real libSoapySDR loads. It answers only to driver=sdrtool-test.
//
// Device arguments, of which only the first is needed:
//   model=NAME      rtlsdr, hackrf, plutosdr, lime or bladerf: the driver whose habits it has
//   tx_air=PATH, rx_air=PATH   a file of complex64; loopback=1 joins the two directions
//   loss=DB, delay=N   with loopback=1, the path; with a loss, the gains and noise apply
//   lead=N          samples of silence before rx_air begins
//   log=PATH        a line for each thing that the host does
//   slack=S         lateness of the host that is forgiven, for busy test machines (0)
// Faults:
//   overflow_at=N   lose lose=N samples there
//   stall_at=N      move no more samples;  unplug_at=N   fail as that driver does
//   corrupt_at=N    a bad packet;  stale=S   the first read gives samples that are so old
//   late=1          every timed burst is late;  unlocked=1   the reference never locks
//   gain_error=DB   the transmit gain reads back so much too high
//   no_tx_mtu=1     it gives 0 as the transmitter's MTU, as older drivers of the Pluto do
//   slow_stop=S     the receiver takes so long to stop, and logs "rx_stopping" first
//   chatter=1       prints on stdout, and in SoapySDR's log
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include "receiver.hpp"
#include "transmitter.hpp"

#include <memory>

namespace {

using names = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::string;

class test_device : public SoapySDR::Device {
public:
    explicit test_device(const Kwargs &args) : board(args)
    {
        if (board.has("chatter")) {
            std::puts("chatter");
            std::fflush(stdout);
            SoapySDR::log(SOAPY_SDR_INFO, "Using format CF32.");
            SoapySDR::log(SOAPY_SDR_WARNING, "Calibration failed");
        }
    }

    ~test_device() override { board.log("released"); }

    string getDriverKey() const override { return board.model.driver_key; }
    string getHardwareKey() const override { return board.model.hardware_key; }
    size_t getNumChannels(int way) const override
    {
        return way == SOAPY_SDR_RX || !board.is(RTLSDR);
    }
    bool getFullDuplex(int, size_t) const override
    {
        return !board.is(RTLSDR) && !board.is(HACKRF);
    }

    // As the real drivers do, it reports any rate and frequency as set.
    void setSampleRate(int way, size_t, double rate) override
    {
        board.rate = note(way, "rate", rate);
    }
    double getSampleRate(int, size_t) const override { return board.rate; }
    RangeList getSampleRateRange(int, size_t) const override
    {
        if (board.is(RTLSDR))
            return {{225001, 300000}, {900001, 3200000}};
        if (board.is(HACKRF))
            return {{1e6, 1e6}, {2e6, 2e6}, {20e6, 20e6}};
        return {{65e3, 61.44e6}};
    }

    names listFrequencies(int, size_t) const override
    {
        return board.is(LIME) ? names{"RF", "BB"} : names{"RF"};
    }
    void setFrequency(int way, size_t, const string &stage, double hz, const Kwargs &) override
    {
        frequencies_hz[way][stage] = note(way, stage, hz);
    }
    double getFrequency(int way, size_t, const string &stage) const override
    {
        return frequencies_hz[way].count(stage) ? frequencies_hz[way].at(stage) : 0;
    }
    RangeList getFrequencyRange(int, size_t, const string &stage) const override
    {
        if (stage == "BB")
            return {{-10e6, 10e6}};
        return {{24e6, board.is(RTLSDR) ? 1764e6 : 3800e6}};
    }

    // A Pluto and a bladeRF have a filter, and the others stand for drivers that lack the call.
    RangeList getBandwidthRange(int, size_t) const override
    {
        return board.is(BLADERF) ? RangeList{{1.5e6, 28e6}} : RangeList{};
    }
    void setBandwidth(int way, size_t, double hz) override
    {
        if (board.is(PLUTO) || board.is(BLADERF))
            bandwidths_hz[way] = note(way, "bandwidth", hz);
    }
    double getBandwidth(int way, size_t) const override { return bandwidths_hz[way]; }

    bool hasGainMode(int way, size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(int way, size_t, bool automatic) override { note(way, "agc", automatic); }
    SoapySDR::Range getGainRange(int way, size_t) const override { return board.model.gains[way]; }
    double getGain(int way, size_t) const override
    {
        return board.gain_db[way] + (way == SOAPY_SDR_TX ? board.number("gain_error", 0) : 0);
    }
    void setGain(int way, size_t, double gain_db) override
    {
        if (gain_db <= board.model.gains[way].maximum()) // A HackRF ignores a higher one.
            board.gain_db[way] = note(way, "gain", std::trunc(gain_db));
    }

    names listAntennas(int, size_t) const override { return {"A", "B"}; }
    string getAntenna(int way, size_t) const override { return antennas[way]; }
    void setAntenna(int way, size_t, const string &name) override
    {
        board.log(label(way, "antenna"), antennas[way] = name);
    }

    names listClockSources() const override
    {
        return board.is(BLADERF) ? names{"internal", "ref_in"} : names{};
    }
    string getClockSource() const override { return clock_source; }
    void setClockSource(const string &name) override
    {
        board.log("clock_source", clock_source = name);
    }
    names listSensors() const override { return board.is(BLADERF) ? names{"ref_locked"} : names{}; }
    string readSensor(const string &) const override
    {
        return board.has("unlocked") ? "false" : "true";
    }

    bool hasHardwareTime(const string &) const override
    {
        return !board.is(HACKRF) && !board.is(PLUTO);
    }
    long long getHardwareTime(const string &) const override
    {
        if (!board.rate)
            throw std::runtime_error("the sample rate has not been configured!");
        bool stands_still = board.is(LIME) && !(receiver && receiver->is_active);
        return stands_still ? 0 : board.to_ns(board.now());
    }
    void setHardwareTime(long long ns, const string &) override
    {
        board.time_zero = board.now() - board.ticks(ns * 1e-9);
    }

    Stream *setupStream(int way, const string &format, const std::vector<size_t> &channels,
                        const Kwargs &args) override
    {
        if (format != "CF32" || channels != std::vector<size_t>{0} || !getNumChannels(way))
            throw std::runtime_error("setupStream invalid format or channel");
        if (way == SOAPY_SDR_TX)
            return (Stream *)(transmitter = std::make_unique<transmitter_t>(board, args)).get();
        return (Stream *)(receiver = std::make_unique<receiver_t>(board, args)).get();
    }

    size_t getStreamMTU(Stream *stream) const override
    {
        if (is_rx(stream))
            return board.model.rx_mtu;
        return board.has("no_tx_mtu") ? 0 : board.model.tx_mtu;
    }

    int activateStream(Stream *stream, int flags, long long, size_t) override
    {
        if (flags)
            return SOAPY_SDR_NOT_SUPPORTED;
        if (is_rx(stream))
            receiver->activate();
        return 0;
    }

    int deactivateStream(Stream *stream, int, long long) override
    {
        if (is_rx(stream)) {
            board.log("rx_stopping");
            sleep_s(board.number("slow_stop", 0));
            receiver->is_active = false;
            board.log("rx_stop");
        } else {
            transmitter->deactivate();
        }
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &ns,
                   long timeout_us) override
    {
        return receiver->read((sample_t *)buffers[0], count, flags, ns, timeout_us);
    }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags, long long ns,
                    long timeout_us) override
    {
        return transmitter->write((const sample_t *)buffers[0], count, flags, ns, timeout_us);
    }

    int readStreamStatus(Stream *stream, size_t &, int &flags, long long &, long) override
    {
        return is_rx(stream) ? SOAPY_SDR_NOT_SUPPORTED : transmitter->status(flags);
    }

private:
    board_t board;
    std::unique_ptr<transmitter_t> transmitter;
    std::unique_ptr<receiver_t> receiver;
    std::map<string, double> frequencies_hz[2];
    double bandwidths_hz[2] = {0, 0};
    string antennas[2] = {"A", "A"};
    string clock_source = "internal";

    bool is_rx(Stream *stream) const { return stream == (Stream *)receiver.get(); }

    static string label(int way, const string &name)
    {
        return (way == SOAPY_SDR_TX ? "tx_" : "rx_") + name;
    }

    double note(int way, const string &name, double value) const
    {
        board.log(label(way, name), std::to_string(value));
        return value;
    }
};

// SoapySDR shares one device among all who find the same, so the arguments tell ours apart.
SoapySDR::KwargsList find(const Kwargs &args) { return {args}; }

SoapySDR::Device *make(const Kwargs &args) { return new test_device(args); }

SoapySDR::Registry registry("sdrtool-test", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
