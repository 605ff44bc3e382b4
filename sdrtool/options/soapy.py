"""The SoapySDR commands' options. They are the USRP commands', in link tables of their own."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from sdrtool.options import radio
from sdrtool.options.settings import Option, Settings

_TABLES = {"usrp-tx": "soapy-tx", "usrp-rx": "soapy-rx"}
_HELP = {
    radio.ARGS: "SoapySDR's device arguments, with driver=NAME; or sim=PATH. Required.",
    radio.CLOCK_SOURCE: "Frequency reference, as --probe lists. Default: the radio's own choice.",
    radio.TIME_SOURCE: "Only internal is taken. Default: internal.",
    radio.WIRE_FORMAT: "Only the default is taken: the driver chooses.",
    radio.CHANNEL: "The radio's channel. Only the usrp- commands take several.",
    radio.SUBDEV: "It is for USRPs, and is refused. Default: none.",
}


def options_like(usrp_options: Iterable[Option]) -> tuple[Option, ...]:
    """The SoapySDR command's form of each option."""
    return tuple(
        replace(
            option,
            help=_HELP.get(option, option.help),
            tables=tuple(_TABLES[table] for table in option.tables),
        )
        for option in usrp_options
    )


def as_usrp_settings(settings: Settings) -> Settings:
    """The same settings, with the link's [soapy-...] tables where the USRP's options look.

    One radio's gain could harm another, so only `power`, which suits a waveform, is inherited.
    """
    link = settings.link
    if not link:
        return settings
    tables = {usrp: dict(link.tables.get(soapy, {})) for usrp, soapy in _TABLES.items()}
    tables["usrp-tx"].setdefault(radio.POWER.name, Settings({}, link)[radio.POWER])
    return replace(settings, link=replace(link, tables={**link.tables, **tables}))
