// A UHD plug-in: radios of `type=virtual` that share one air, across processes, in a mapped file.
//
// Arguments: air (the file), index (0 to 7), ppm (crystal error), clock_offset (s), loss (dB, on
// transmission), master_clock (Hz; rates must divide it), pps (0 for a missing cable), gps (0 for
// no fix), ref (0 for a radio that claims a lock but runs on its crystal), board (b2xx, n2xx, x3xx,
// or soapy for another make behind SoapySDR's bridge), held (how often another program holds it when
// it is first opened), and UHD's own serial, dboard_clock_rate, num_recv_frames and recv_frame_size.
//
// Its flaws: noise (dBFS of the antenna's noise at no gain), floor (dBFS of the converter's), delay
// (samples, half in each direction), mistune (Hz, of the transmitter), leak (dB of loss from its
// transmitter to its receiver, past the cable), latency (s, from the host to the transmitter), and
// neighbour (dB over the antenna's noise, of a signal 10 MHz away). A radio hears itself.
// The air's clock is moved by clock.py; air.py gives the orders to fail and reads the logs.

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/stream.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/types/stream_cmd.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <deque>
#include <fstream>
#include <mutex>
#include <random>

namespace {

using Sample = std::complex<float>;
constexpr int RADIOS = 8, BURSTS = 16, BURST_SAMPLES = 1 << 18;
constexpr double NOISE = 1e-4;       // amplitude of an antenna's noise, on the air
constexpr double NEIGHBOUR_HZ = 10e6;
constexpr double LO_SPUR = 30 * NOISE;
constexpr double PACKET_S = 0.001;   // the least that recv returns
constexpr double OVERFLOW_S = 0.06;
constexpr double STALL_S = 0.04;     // more than a B2xx's 16 frames hold
constexpr int SLOW_SENSOR_US = 1'500'000, DISCOVERY_US = 60'000, IDLE_NAP_US = 25'000;

double amplitude(double decibels) { return std::pow(10, decibels / 20); }

struct Burst {
    double start, frequency;  // in the air's true time and frequency
    double through;           // the share of its amplitude that the cable passes
    std::atomic<long> count;
    Sample samples[BURST_SAMPLES];
};

// air.py knows the layout up to `bursts`.
struct Shared {
    std::atomic<double> now, real_time_since, noise_db, discovering;
    std::atomic<int> steps, padding;
    struct {
        std::atomic<double> overflow, delay_burst, starve_burst, unlocked;
        std::atomic<double> cut, stall, sensor_throws, sensor_slow;
    } state[RADIOS];
    Burst bursts[RADIOS][BURSTS];
};

struct Radio {
    Shared* air;
    int index;
    double speed, loss_db, master_clock;
    double noise_db, floor_db, delay, mistune, leak_db, latency, neighbour_db;
    bool has_pps, needs_slow_clock;
    std::string board;
    long frames, frame_samples;  // of the transport that brings samples to the host
    std::atomic<double> offset;
    double armed_at = -1, armed_time = 0;
    double rate[2] = {1e6, 1e6}, rf[2] = {1e9, 1e9}, dsp[2] = {0, 0}, gain[2] = {0, 0};
    double bandwidth[2] = {1.6e8, 1.6e8};
    std::atomic<bool> streaming{false};
    std::mutex mutex;
    std::deque<std::pair<double, uhd::async_metadata_t>> reports;
    std::ofstream log_file;

    double now() const {
        if (air->real_time_since == 0) return air->now;
        using namespace std::chrono;
        return duration<double>(steady_clock::now().time_since_epoch()).count() - air->real_time_since;
    }
    // Until the clock has moved on from `steps`, or for so long at most.
    void nap(int steps, long us) const {
        const timespec most{0, us * 1000};
        syscall(SYS_futex, &air->steps, FUTEX_WAIT, steps, &most);
    }
    double local(double time) {
        std::lock_guard<std::mutex> lock(mutex);
        if (armed_at >= 0 && now() >= armed_at) {
            offset = armed_time - armed_at * speed;
            armed_at = -1;
        }
        return offset + time * speed;
    }
    // The receiver's analogue filter, a Butterworth of the third order, so far from its oscillator.
    double passed(double hz) const { return 1 / std::sqrt(1 + std::pow(2 * hz / bandwidth[0], 6)); }
    double true_time(double time) const { return (time - offset) / speed; }
    void log(const char* event, double a, double b, double c = 0) {
        std::lock_guard<std::mutex> lock(mutex);
        log_file << event << std::fixed << ',' << a << ',' << b << ',' << c << std::endl;
    }
    void report(double time, uhd::async_metadata_t::event_code_t code) {
        uhd::async_metadata_t message{};
        message.has_time_spec = true;
        message.time_spec = uhd::time_spec_t(local(time));
        message.event_code = code;
        std::lock_guard<std::mutex> lock(mutex);
        auto later = reports.begin();
        while (later != reports.end() && later->first <= time) ++later;
        reports.emplace(later, time, message);
    }
    bool next_report(uhd::async_metadata_t& message, double timeout) {
        const double until = now() + timeout;
        for (int naps = 0, steps = air->steps; naps < 50 && now() < until; ++naps) {
            if (naps) nap(steps, air->real_time_since == 0 ? IDLE_NAP_US : 8000);
            steps = air->steps;
            std::lock_guard<std::mutex> lock(mutex);
            if (!reports.empty() && reports.front().first <= now()) {
                message = reports.front().second;
                reports.pop_front();
                return true;
            }
        }
        return false;
    }
};

enum Side { RX, TX };

class Receiver : public uhd::rx_streamer {
    std::shared_ptr<Radio> radio;
    long packet;
    long next = -1;  // the next sample's number: its local time times the rate
    std::mt19937 random;
    std::vector<Sample> noise;

    void add(Sample* out, long first, long count, const Sample* in, long in_first, long in_count,
             double frequency, std::complex<double> gain) {
        const double step = 2 * M_PI * frequency / radio->rate[RX];
        const long from = std::max(first, in_first), to = std::min(first + count, in_first + in_count);
        std::complex<double> phase = gain * std::polar(1.0, step * from), turn = std::polar(1.0, step);
        for (long n = from; n < to; ++n, phase *= turn)
            out[n - first] += (in ? in[n - in_first] : Sample(1)) * Sample(phase);
    }

public:
    Receiver(std::shared_ptr<Radio> r, long spp) : radio(r), packet(spp), random(r->index), noise(1 << 20) {
        std::normal_distribution<float> normal(0, NOISE / std::sqrt(2));
        for (auto& sample : noise) sample = {normal(random), normal(random)};
    }
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return 2000; }
    void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
        radio->streaming = command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
        next = -1;
    }
    size_t recv(const buffs_type& buffers, size_t most, uhd::rx_metadata_t& metadata, double timeout,
                bool) override {
        metadata.reset();
        auto& state = radio->air->state[radio->index];
        const double rate = radio->rate[RX];
        const auto available = [&] { return long(radio->local(radio->now()) * rate); };
        if (next < 0) next = available();
        if (radio->streaming && state.stall.exchange(0)) {  // the host is busy elsewhere
            for (const double from = radio->now(); radio->now() < from + STALL_S;) usleep(1000);
            if (radio->board == "b2xx" && available() - next > radio->frames * packet) state.overflow = 1;
        }
        if (radio->streaming && state.overflow.exchange(0)) {
            const double from = radio->true_time(next / rate);
            radio->log("overflow", from, from + OVERFLOW_S);
            next += long(OVERFLOW_S * rate);
            metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
            return 0;
        }
        const double due_s = PACKET_S - (available() - next) / rate;
        const int nap_us = radio->air->real_time_since == 0 ? IDLE_NAP_US : std::max(due_s * 1e6, 50.0);
        const bool fits = packet <= radio->frame_samples;  // if not, no packet ever arrives
        for (int naps = 0;; ++naps) {
            const int steps = radio->air->steps;
            if (fits && radio->streaming && available() >= next + PACKET_S * rate) break;
            // A clock that waits for a busy machine must not make the radio seem silent.
            if (!radio->streaming || (!fits && naps * nap_us > timeout * 1e6)) {
                metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
                return 0;
            }
            radio->nap(steps, nap_us);
        }

        const long count = std::min<long>(most, available() - next);
        auto* out = static_cast<Sample*>(buffers[0]);
        const double gain = amplitude(radio->gain[RX] + radio->noise_db) / NOISE;
        const double centre = (radio->rf[RX] - radio->dsp[RX]) * radio->speed;
        // The digital filters remove a neighbour, but not what the converter cuts off its peaks.
        const double neighbour = gain * NOISE * amplitude(radio->neighbour_db) * radio->passed(NEIGHBOUR_HZ);
        const double own = std::hypot(amplitude(radio->floor_db), 0.03 * std::max(neighbour - 1, 0.0));
        const float floor = std::hypot(gain * amplitude(radio->air->noise_db), own / NOISE);
        for (long n = 0, at = 0; n < count; ++n, ++at) {
            if (n % 64 == 0) at = random() % (noise.size() - 64);  // runs, which spare the cache
            out[n] = noise[at] * floor;
        }
        if (std::abs(radio->dsp[RX]) < rate / 2)
            add(out, next, count, nullptr, next, count, radio->dsp[RX], gain * LO_SPUR);
        for (int other = 0; other < RADIOS; ++other)
            for (const Burst& burst : radio->air->bursts[other])
                if (const long length = burst.count; length) {
                    const long first = std::lround(radio->local(burst.start) * rate + radio->delay / 2);
                    if (first >= next + count || first + length <= next) continue;
                    const double leak = other == radio->index ? amplitude(-radio->leak_db) : 0;
                    const double level = gain * radio->passed(burst.frequency - radio->rf[RX]);
                    add(out, next, count, burst.samples, first, length, burst.frequency - centre,
                        level * std::complex<double>(burst.through, leak));
                }
        for (long n = 0; n < count; ++n)
            out[n] = {std::clamp(out[n].real(), -1.f, 1.f), std::clamp(out[n].imag(), -1.f, 1.f)};

        metadata.has_time_spec = true;
        metadata.time_spec = uhd::time_spec_t::from_ticks(next, rate);
        next += count;
        return count;
    }
};

class Transmitter : public uhd::tx_streamer {
    std::shared_ptr<Radio> radio;
    Burst* burst = nullptr;  // null between bursts, and while a failed one is being discarded
    unsigned made = 0;
    double lead = 0, peak = 0, busy_until = 0;
    bool starved = false;  // by order: the second half of this burst comes too late

    void begin(double start) {
        // The order stands for a stall between the host and the radio, which no host can foresee.
        if (radio->air->state[radio->index].delay_burst.exchange(0))
            while (radio->now() <= start + 0.001) usleep(500);
        burst = &radio->air->bursts[radio->index][made++ % BURSTS];
        burst->count = 0;
        burst->start = start + radio->delay / 2 / radio->rate[TX];
        burst->through = radio->air->state[radio->index].cut ? 0 : amplitude(-radio->loss_db);
        burst->frequency = (radio->rf[TX] + radio->dsp[TX]) * radio->speed + radio->mistune;
        lead = start - radio->now();
        peak = 0;
        starved = radio->air->state[radio->index].starve_burst.exchange(0);
    }

public:
    explicit Transmitter(std::shared_ptr<Radio> r) : radio(r) {}
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return 2000; }
    bool recv_async_msg(uhd::async_metadata_t& message, double timeout) override {
        return radio->next_report(message, timeout);
    }
    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& metadata,
                double) override {
        using Report = uhd::async_metadata_t;
        if (metadata.start_of_burst && count)
            begin(metadata.has_time_spec ? radio->true_time(metadata.time_spec.get_real_secs())
                                         : radio->now());
        if (!burst) return count;
        const long done = burst->count;
        // Bursts wait in one queue, so one that is behind a later one is late too.
        if (std::max(radio->now() + radio->latency, busy_until) > burst->start + done / radio->rate[TX] || done + count > BURST_SAMPLES) {
            radio->report(radio->now() + radio->latency, done ? Report::EVENT_CODE_UNDERFLOW : Report::EVENT_CODE_TIME_ERROR);
            radio->log(done ? "underflow" : "late", burst->start, lead);
            burst = nullptr;
            return count;
        }
        const auto* in = static_cast<const Sample*>(buffers[0]);
        const float gain = amplitude(radio->gain[TX]);
        for (size_t n = 0; n < count; ++n) {
            burst->samples[done + n] = in[n] * gain;
            peak = std::max<double>({peak, std::abs(in[n].real()), std::abs(in[n].imag())});
        }
        burst->count = done + count;
        if (metadata.end_of_burst) busy_until = burst->start + burst->count / radio->rate[TX];
        if (metadata.end_of_burst && starved) {
            burst->count = burst->count / 2;
            radio->report(burst->start + burst->count / radio->rate[TX], Report::EVENT_CODE_UNDERFLOW);
            radio->log("underflow", burst->start, lead);
            burst = nullptr;
        } else if (metadata.end_of_burst) {
            radio->report(burst->start + burst->count / radio->rate[TX], Report::EVENT_CODE_BURST_ACK);
            radio->log("burst", burst->start, lead, peak);
            burst = nullptr;
        }
        return count;
    }
};

Shared* map_air(const std::string& path) {
    const int file = open(path.c_str(), O_RDWR);
    void* memory = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (memory == MAP_FAILED || size_t(lseek(file, 0, SEEK_END)) < sizeof(Shared))
        throw std::runtime_error("cannot map the air");
    close(file);
    return static_cast<Shared*>(memory);
}

// While any process looks for radios, it holds every B2xx that is free.
void discover(Shared* air) {
    const auto count = [air](double step) {
        for (double old = air->discovering; !air->discovering.compare_exchange_weak(old, old + step);) {}
    };
    count(1);
    usleep(DISCOVERY_US);
    count(-1);
}

class Device : public uhd::device {
    std::shared_ptr<Radio> radio = std::make_shared<Radio>();

    template <typename T>
    uhd::property<T>& leaf(const std::string& path) {
        return _tree->create<T>("/mboards/0/" + path);
    }
    void ranged(const std::string& path, double low, double high, double& target, double step = 0) {
        leaf<uhd::meta_range_t>(path + "/range").set(uhd::meta_range_t(low, high, step));
        leaf<double>(path + "/value")
            .set_coercer([=, &target](double value) { return target = std::clamp(value, low, high); })
            .set(target);
    }
    void choice(const std::string& path, const std::vector<std::string>& options) {
        leaf<std::vector<std::string>>(path + "/options").set(options);
        leaf<std::string>(path + "/value").set(options[0]);
    }
    void lock_sensor(const std::string& path, bool is_oscillator = false) {
        leaf<uhd::sensor_value_t>(path).set_publisher([r = radio, is_oscillator] {
            auto& state = r->air->state[r->index];
            if (state.sensor_throws.exchange(0)) throw uhd::io_error("a control packet was lost");
            if (state.sensor_slow.exchange(0)) usleep(SLOW_SENSOR_US);
            const bool astray = is_oscillator && r->needs_slow_clock && r->rf[RX] < 1e9;
            return uhd::sensor_value_t("lock", !state.unlocked && !astray, "locked", "unlocked");
        });
    }
    void add_side(Side side, const std::string& name) {
        const std::string dsp = name + "_dsps/0/";
        leaf<uhd::usrp::subdev_spec_t>(name + "_subdev_spec").set(uhd::usrp::subdev_spec_t("A:A"));
        leaf<uhd::meta_range_t>(dsp + "rate/range").set(uhd::meta_range_t(1e3, 1e8));
        leaf<double>(dsp + "rate/value")
            .set_coercer([r = radio, side](double rate) {
                const double master = r->master_clock;
                if (!master) return r->rate[side] = rate;
                // Half-band filters, two or three, follow a stage that divides by 128 at most.
                const double divisor = std::min(master / rate, r->board == "x3xx" ? 1024.0 : 512.0);
                const double step = r->board == "b2xx" ? 1 : divisor > 256 ? 4 : divisor > 128 ? 2 : 1;
                return r->rate[side] = master / (step * std::round(divisor / step));
            })
            .set(1e6);
        ranged(dsp + "freq", -1e7, 1e7, radio->dsp[side]);
        leaf<uhd::stream_cmd_t>(dsp + "stream_cmd");
        leaf<int>(name + "_codecs/A/gains");
        for (const std::string half : {"A/", "B/"})
            add_frontend(side, "dboards/A/" + name + "_frontends/" + half);
    }
    void add_frontend(Side side, const std::string& front) {
        const std::string& board = radio->board;
        const bool plug_in = board == "n2xx" || board == "x3xx";  // whose filter is fixed
        leaf<std::string>(front + "name").set(board == "soapy" ? "SoapyRF" : plug_in ? "UBX" : "FE");
        ranged(front + "freq", 7e7, 6e9, radio->rf[side]);
        ranged(front + "gains/PGA", 0, plug_in ? 31.5 : side == RX ? 76 : 89.75, radio->gain[side], 0.25);
        ranged(front + "bandwidth", plug_in ? 4e7 : 2e5, plug_in ? 4e7 : 5.6e7, radio->bandwidth[side]);
        choice(front + "antenna", side == RX ? std::vector<std::string>{"RX2", "TX/RX"}
                                             : std::vector<std::string>{"TX/RX"});
        leaf<bool>(front + "use_lo_offset").set(false);
        leaf<std::string>(front + "connection").set("IQ");
        lock_sensor(front + "sensors/lo_locked", true);
    }

public:
    explicit Device(const uhd::device_addr_t& args) {
        radio->air = map_air(args["air"]);
        radio->index = args.cast<int>("index", 0);
        radio->speed = 1 + 1e-6 * args.cast<double>("ppm", 0);
        radio->offset = args.cast<double>("clock_offset", 0);
        radio->loss_db = args.cast<double>("loss", 0);
        radio->board = args.get("board", "b2xx");
        const bool n2xx = radio->board == "n2xx", x3xx = radio->board == "x3xx", usb = !n2xx && !x3xx;
        radio->master_clock = args.cast<double>("master_clock", n2xx ? 100e6 : x3xx ? 200e6 : 0);
        radio->needs_slow_clock = x3xx && args.cast<double>("dboard_clock_rate", 50e6) != 20e6;
        radio->noise_db = args.cast<double>("noise", usb ? -122 : -92);
        radio->floor_db = args.cast<double>("floor", usb ? -94 : -90);
        radio->delay = args.cast<double>("delay", 0);
        radio->mistune = args.cast<double>("mistune", 0);
        radio->leak_db = args.cast<double>("leak", 300);
        radio->latency = args.cast<double>("latency", 0);
        radio->neighbour_db = args.cast<double>("neighbour", -300);
        radio->frames = args.cast<long>("num_recv_frames", 16);
        radio->frame_samples = args.cast<long>("recv_frame_size", usb ? 8176 : 1472) / 4 - 5;
        static int refusals = args.cast<int>("held", 0);
        if (refusals-- > 0 || (usb && radio->air->discovering > 0))
            throw uhd::key_error("No devices found: another process holds it");
        radio->has_pps = args.cast<int>("pps", 1);
        radio->log_file.open(args["air"] + "." + std::to_string(radio->index), std::ios::app);

        _type = uhd::device::USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("virtual");
        leaf<std::string>("name").set(n2xx ? "virtual N210" : x3xx ? "virtual X310" : "virtual B210");
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = args.get("serial", "");
        leaf<uhd::usrp::mboard_eeprom_t>("eeprom").set(eeprom);
        leaf<double>("tick_rate").set(radio->master_clock ? radio->master_clock : 32e6);
        leaf<uhd::time_spec_t>("time/cmd");
        leaf<uhd::time_spec_t>("time/now").set_publisher(
            [r = radio] { return uhd::time_spec_t(r->local(r->now())); });
        leaf<uhd::time_spec_t>("time/pps")
            .set_publisher([r = radio] {
                return uhd::time_spec_t(r->has_pps ? r->local(std::floor(r->now())) : 0.0);
            })
            .add_coerced_subscriber([r = radio](const uhd::time_spec_t& time) {
                std::lock_guard<std::mutex> lock(r->mutex);
                r->armed_at = std::floor(r->now()) + 1;
                r->armed_time = time.get_real_secs();
            });
        choice("time_source", {"internal", "external", "gpsdo"});
        choice("clock_source", {"internal", "external", "gpsdo"});
        _tree->access<std::string>("/mboards/0/clock_source/value")
            .add_coerced_subscriber([r = radio, ref = args.cast<int>("ref", 1)](const std::string& source) {
                if (ref && source != "internal") r->speed = 1;  // the reference takes over the crystal
            });
        lock_sensor("sensors/ref_locked");
        leaf<uhd::sensor_value_t>("sensors/gps_locked").set_publisher([fix = args.cast<int>("gps", 1)] {
            return uhd::sensor_value_t("GPS", fix != 0, "locked", "unlocked");
        });
        add_side(RX, "rx");
        add_side(TX, "tx");
    }
    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& stream) override {
        return std::make_shared<Receiver>(radio, stream.args.cast<long>("spp", radio->frame_samples));
    }
    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t&) override {
        return std::make_shared<Transmitter>(radio);
    }
    bool recv_async_msg(uhd::async_metadata_t& message, double timeout) override {
        return radio->next_report(message, timeout);
    }
};

}  // namespace

UHD_STATIC_BLOCK(register_virtual_radio) {
    uhd::device::register_device(
        [](const uhd::device_addr_t& hint) {
            if (hint.get("type", "") != "virtual") return uhd::device_addrs_t{};
            if (hint.has_key("air")) discover(map_air(hint["air"]));
            if (hint.has_key("serial")) return uhd::device_addrs_t{hint};
            uhd::device_addrs_t found{hint, hint};
            found[0]["serial"] = "V0";
            found[1]["serial"] = "V1";
            return found;
        },
        [](const uhd::device_addr_t& args) -> uhd::device::sptr { return std::make_shared<Device>(args); },
        uhd::device::USRP);
}
