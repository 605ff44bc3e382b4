from sdrtool.pipeline import radio_options as radio
from sdrtool.pipeline.spec import StageSpec

_ONE_WAY = [radio.one_way(option, way) for option in radio.PORT_OPTIONS for way in ("tx", "rx")]

SPEC = StageSpec(
    "usrp-duplex",
    (
        *(radio.ARGS, *radio.PORT_OPTIONS, *_ONE_WAY),
        *(*radio.SEND_OPTIONS, *radio.LISTEN_OPTIONS, *radio.DEVICE_OPTIONS),
    ),
    lambda settings: radio.build_radio(settings, "tx", "rx"),
    reports=True,
)
