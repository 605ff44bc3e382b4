"""The Wi-Fi receiver with `--estimator`, `--tracking` or `--tracker`."""

from sdrtool.ofdm.published import PublishedOfdm
from sdrtool.standards.wifi_receiver import WifiOfdm


class PublishedWifi(WifiOfdm, PublishedOfdm):
    """Frames of 802.11a/g go by the chosen methods, and those of 802.11n by our own."""

    has_chosen_methods = True
