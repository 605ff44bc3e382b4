from sdrtool.pipeline import radio_options as radio
from sdrtool.pipeline.spec import StageSpec

SPEC = StageSpec(
    "usrp-tx",
    (radio.ARGS, *radio.PORT_OPTIONS, *radio.SEND_OPTIONS, *radio.DEVICE_OPTIONS),
    lambda settings: radio.build_radio(settings, "tx"),
    reports=True,
)
