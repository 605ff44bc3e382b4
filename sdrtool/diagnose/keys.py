"""The names that a sweep shares with this package, and that it needs without loading the rest."""

DIAGNOSIS_VARIABLE = "SDRTOOL_DIAGNOSIS"  # If it is "off" in the environment, receivers make none.

# The keys of `info --json` that hold numbers become the columns of a sweep.
# These are always there. One that has no value is null.
NUMBER_KEYS = (
    "level_db",
    "peak_db",
    "papr_db",
    "dc_db",
    "clipped_samples",
    "wild_samples",
    "bandwidth_hz",
    "centre_offset_hz",
    "strongest_hz",
    "bursts",
    "samples",
    "duration_s",
    "rate_hz",
)
# These are there only if an option asks for them.
ACPR_KEYS = ("acpr_db", "acpr_lower_db", "acpr_upper_db")
MASK_KEYS = ("mask_margin_db", "mask_worst_hz", "mask_reference_db_per_hz", "mask_rbw_hz")
INFO_KEYS = (*NUMBER_KEYS, *ACPR_KEYS, *MASK_KEYS)
