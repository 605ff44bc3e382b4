import argparse

from scripts import network
from scripts.network import figures


def _print_adaptation(label: str, found: figures.Adaptation) -> None:
    best = f"{' '.join(found.best_mode)} at {found.best_bps / 1e3:.0f} kb/s"
    print(f"{label}: {found.chosen_bps / 1e3:.0f} kb/s, {found.share:.1%} of {best}", flush=True)


def snr() -> None:
    for snr_db in figures.SNRS_DB:
        _print_adaptation(f"{snr_db} dB", figures.adaptation({"snr": snr_db}, span_s=2))


def fading() -> None:
    _print_adaptation("ETU", figures.adaptation(figures.ETU, figures.FADING_SPAN_S))


def combining() -> None:
    for mode in figures.COMBINED_MODES:
        print(f"{' '.join(mode)}: {figures.combining_gain_db(mode):.2f} dB", flush=True)


def base() -> None:
    for snr_db, up, down in figures.BASE_CASES:
        use = figures.use_of_base(snr_db, up, down)
        shares = f"{use.share:.1%} of a pair; least user {use.least_to_most:.1%} of the most"
        print(f"{snr_db} dB, {up=}, {down=}: {shares}", flush=True)


def main() -> None:
    parts = {it.__name__: it for it in (snr, fading, combining, base)}
    parser = argparse.ArgumentParser("python -m scripts.network", description=network.__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
