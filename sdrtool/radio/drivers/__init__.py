"""The radios. A new one is a module here that implements `Radio`, and a case in `open_radio`.

A driver loads its vendor's library only when it is opened, so nobody needs another radio's library.
"""

from __future__ import annotations

from sdrtool.io.capture import Warn
from sdrtool.radio.device import DeviceConfig, Radio
from sdrtool.radio.drivers.simulated import SimulatedRadio
from sdrtool.radio.drivers.usrp import Usrp


def open_radio(config: DeviceConfig, warn: Warn) -> Radio:
    """Choose the driver, and open the device. No other code knows which kind of radio it has."""
    if config.air:
        return SimulatedRadio(config.air, warn)
    if config.library == "soapy":
        from sdrtool.radio.drivers.soapy import SoapyRadio  # Its declarations are slow to parse.

        return SoapyRadio(config, warn)
    return Usrp(config, warn)


def needs_frequency(config: DeviceConfig) -> bool:
    """Whether --freq is required. On the simulated air, only differences in frequency matter."""
    return not config.air
