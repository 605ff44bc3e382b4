"""Talking to libSoapySDR: loading it, its errors, its log, and its pointers.

It goes through cffi's ABI mode, which needs no compiler and suits any Python and any numpy.
"""

from __future__ import annotations

import atexit
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import cffi

from sdrtool.arrays import Samples
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn

DIRECTIONS = {"tx": 0, "rx": 1}

# These are the flags of a stream's calls.
END_BURST = 2
HAS_TIME = 4

# A stream's calls return a count, or one of these.
TIMEOUT = -1
CORRUPTION = -3
OVERFLOW = -4
NOT_SUPPORTED = -5
TIME_ERROR = -6
UNDERFLOW = -7

_ABI_VERSION = "0.8"  # Those before and after it differ in their functions' signatures.
_FILE_NAME = f"libSoapySDR.so.{_ABI_VERSION}"
_USUAL_MTU_SAMPLES = 4096  # Older drivers of the Pluto give 0 for the transmitter's, which is this.
_WARNING_LEVEL = 4  # Lower levels of the log are graver.

# D is a device and S a stream. An int and a size_t after D are a direction and a channel.
_DECLARATIONS = """
typedef struct device *D;
typedef struct stream *S;
typedef struct { double lowest, highest, step; } Range;
typedef struct { size_t size; char **keys; char **values; } Kwargs;

void SoapySDR_free(void *);
void SoapySDRStrings_clear(char ***, size_t);
const char *SoapySDR_errToStr(int);
void SoapySDR_registerLogHandler(void (*)(int level, const char *));

const char *SoapySDRDevice_lastError(void);
D SoapySDRDevice_makeStrArgs(const char *);
int SoapySDRDevice_unmake(D);
char *SoapySDRDevice_getDriverKey(D);
char *SoapySDRDevice_getHardwareKey(D);
size_t SoapySDRDevice_getNumChannels(D, int);
bool SoapySDRDevice_getFullDuplex(D, int, size_t);

int SoapySDRDevice_setSampleRate(D, int, size_t, double);
double SoapySDRDevice_getSampleRate(D, int, size_t);
Range *SoapySDRDevice_getSampleRateRange(D, int, size_t, size_t *count);
int SoapySDRDevice_setFrequency(D, int, size_t, double, const Kwargs *);
double SoapySDRDevice_getFrequency(D, int, size_t);
Range *SoapySDRDevice_getFrequencyRange(D, int, size_t, size_t *count);
char **SoapySDRDevice_listFrequencies(D, int, size_t, size_t *count);
int SoapySDRDevice_setFrequencyComponent(D, int, size_t, const char *, double, const Kwargs *);
double SoapySDRDevice_getFrequencyComponent(D, int, size_t, const char *);
int SoapySDRDevice_setBandwidth(D, int, size_t, double);
double SoapySDRDevice_getBandwidth(D, int, size_t);
Range *SoapySDRDevice_getBandwidthRange(D, int, size_t, size_t *count);
bool SoapySDRDevice_hasGainMode(D, int, size_t);
int SoapySDRDevice_setGainMode(D, int, size_t, bool automatic);
int SoapySDRDevice_setGain(D, int, size_t, double);
double SoapySDRDevice_getGain(D, int, size_t);
Range SoapySDRDevice_getGainRange(D, int, size_t);
char **SoapySDRDevice_listAntennas(D, int, size_t, size_t *count);
int SoapySDRDevice_setAntenna(D, int, size_t, const char *);
char *SoapySDRDevice_getAntenna(D, int, size_t);

char **SoapySDRDevice_listClockSources(D, size_t *count);
int SoapySDRDevice_setClockSource(D, const char *);
char *SoapySDRDevice_getClockSource(D);
char **SoapySDRDevice_listSensors(D, size_t *count);
char *SoapySDRDevice_readSensor(D, const char *);
long long SoapySDRDevice_getHardwareTime(D, const char *);
int SoapySDRDevice_setHardwareTime(D, long long ns, const char *);

S SoapySDRDevice_setupStream(D, int, const char *format, const size_t *, size_t, const Kwargs *);
int SoapySDRDevice_closeStream(D, S);
size_t SoapySDRDevice_getStreamMTU(D, S);
int SoapySDRDevice_activateStream(D, S, int flags, long long ns, size_t count);
int SoapySDRDevice_deactivateStream(D, S, int flags, long long ns);
int SoapySDRDevice_readStream(D, S, void **, size_t, int *flags, long long *ns, long timeout_us);
int SoapySDRDevice_writeStream(D, S, void **, size_t, int *flags, long long ns, long timeout_us);
int SoapySDRDevice_readStreamStatus(D, S, size_t *, int *flags, long long *ns, long timeout_us);
"""

_ffi = cffi.FFI()
_ffi.cdef(_DECLARATIONS)
NO_ARGUMENTS = _ffi.NULL

_log_readers: list[Warn] = []  # The library has one log, which the newest open device gets.


class Range(NamedTuple):
    lowest: float
    highest: float


def _on_log(level: int, message: Any) -> None:
    if level <= _WARNING_LEVEL:
        for warn in _log_readers[-1:]:
            warn(f"SoapySDR: {_text(message)}")


_LOG_HANDLER = _ffi.callback("void (int, const char *)", _on_log)


@cache
def _library() -> Any:
    try:
        library = _ffi.dlopen(_FILE_NAME)
    except OSError:
        raise SdrtoolError(
            f"SoapySDR {_ABI_VERSION} is not installed: run `sudo apt install "
            f"libsoapysdr{_ABI_VERSION}` with your radio's module, such as soapysdr-module-rtlsdr; "
            "with no radio, try --args sim=/tmp/air"
        ) from None
    library.SoapySDR_registerLogHandler(_LOG_HANDLER)
    # A driver may still log while it is unloaded, when Python has gone.
    atexit.register(library.SoapySDR_registerLogHandler, _ffi.NULL)
    return library


def _text(characters: Any) -> str:
    """A C string, as one line."""
    return " ".join(_ffi.string(characters).decode(errors="replace").split())


class DriverError(SdrtoolError):
    """A call failed. `reason` is in the driver's own words."""

    def __init__(self, function: str, reason: str) -> None:
        super().__init__(f"SoapySDR failed in {function}: {reason}")
        self.reason = reason


class Device:
    """An open device. Methods take the name of a C function, without its SoapySDRDevice_."""

    def __init__(self, args: str, warn: Warn) -> None:
        self._library = _library()
        self._warn = warn
        _log_readers.append(warn)
        self._handle = self._library.SoapySDRDevice_makeStrArgs(args.encode(errors="replace"))
        if not self._handle:
            _log_readers.remove(warn)
            raise DriverError("make", _text(self._library.SoapySDRDevice_lastError()))

    def call(self, function: str, *arguments: object) -> Any:
        """The function's result. An exception in the driver becomes a `DriverError`."""
        encoded = [it.encode() if isinstance(it, str) else it for it in arguments]
        result = getattr(self._library, f"SoapySDRDevice_{function}")(self._handle, *encoded)
        if reason := _text(self._library.SoapySDRDevice_lastError()):
            raise DriverError(function, reason)
        return result

    def text(self, function: str, *arguments: object) -> str:
        characters = self.call(function, *arguments)
        text = _text(characters)
        self._library.SoapySDR_free(characters)
        return text

    def names(self, function: str, *arguments: object) -> list[str]:
        count = _ffi.new("size_t *")
        strings = self.call(function, *arguments, count)
        names = [_text(strings[index]) for index in range(count[0])]
        self._library.SoapySDRStrings_clear(_ffi.new("char ***", strings), count[0])
        return names

    def ranges(self, function: str, *arguments: object) -> list[Range]:
        count = _ffi.new("size_t *")
        array = self.call(function, *arguments, count)
        ranges = [Range(array[index].lowest, array[index].highest) for index in range(count[0])]
        self._library.SoapySDR_free(array)
        return ranges

    def close(self) -> None:
        if self._handle:
            self._library.SoapySDRDevice_unmake(self._handle)
            self._handle = _ffi.NULL
            _log_readers.remove(self._warn)


class Stream:
    """One channel's stream of contiguous complex64. Times are the radio's, in nanoseconds."""

    def __init__(
        self, device: Device, direction: str, channel: int, arguments: Mapping[str, object]
    ) -> None:
        self._device = device
        keys = [_ffi.new("char[]", key.encode()) for key in arguments]
        values = [_ffi.new("char[]", str(value).encode()) for value in arguments.values()]
        arrays = _ffi.new("char *[]", keys), _ffi.new("char *[]", values)
        kwargs = _ffi.new("Kwargs *", [len(arguments), *arrays])
        self._handle = device.call(
            "setupStream", DIRECTIONS[direction], "CF32", [channel], 1, kwargs
        )
        self.mtu_samples: int = device.call("getStreamMTU", self._handle) or _USUAL_MTU_SAMPLES
        self._is_active = False

    def activate(self) -> None:
        if result := self._device.call("activateStream", self._handle, 0, 0, 0):
            raise stream_error("activateStream", result)
        self._is_active = True

    def read(self, target: Samples, timeout_s: float) -> tuple[int, int | None]:
        """The count or the error, and the first sample's time if the driver gives one."""
        flags = _ffi.new("int *")
        time_ns = _ffi.new("long long *")
        buffers = [_ffi.from_buffer(target.data, require_writable=True)]
        timeout_us = round(timeout_s * 1e6)
        result = self._device.call(
            "readStream", self._handle, buffers, target.size, flags, time_ns, timeout_us
        )
        return result, time_ns[0] if flags[0] & HAS_TIME else None

    def write(self, samples: Samples, time_ns: int | None, last: bool, timeout_s: float) -> int:
        """The count or the error."""
        flags = _ffi.new("int *", HAS_TIME * (time_ns is not None) | END_BURST * last)
        buffers = [_ffi.from_buffer(samples.data)]
        timeout_us = round(timeout_s * 1e6)
        return self._device.call(
            "writeStream", self._handle, buffers, samples.size, flags, time_ns or 0, timeout_us
        )

    def status(self) -> int:
        """The oldest event's code, without a wait. It is TIMEOUT if there is none."""
        outputs = _ffi.new("size_t *"), _ffi.new("int *"), _ffi.new("long long *")
        return self._device.call("readStreamStatus", self._handle, *outputs, 0)

    def deactivate(self) -> None:
        if self._is_active:
            self._is_active = False
            self._device.call("deactivateStream", self._handle, 0, 0)

    def close(self) -> None:
        try:
            self.deactivate()
        finally:
            self._device.call("closeStream", self._handle)


def stream_error(function: str, code: int) -> DriverError:
    """The error for a result that ends a stream."""
    name = _text(_library().SoapySDR_errToStr(code)) if code < 0 else "the transfer failed"
    return DriverError(function, f"{name}; is the radio still plugged in?")
