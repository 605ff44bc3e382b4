"""The keys of `ber --json`, in the order in which the first release prints them."""

BER_KEYS = (
    "bits",
    "bit_errors",
    "bit_errors_squared",
    "ber",
    "ber_low",
    "ber_high",
    "raw_ber",
    "frames_sent",
    "frames",
    "frames_lost",
    "frame_errors",
    "fer",
    "scheme",
    "fec",
    "measured_snr_db",
    "measured_ebn0_db",
)
LATER_BER_KEYS = ("fer_low", "fer_high", "frames_per_fade", "evm_db", "goodput_bits_per_symbol")
