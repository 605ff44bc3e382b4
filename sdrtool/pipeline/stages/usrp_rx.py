from sdrtool.pipeline import radio_options as radio
from sdrtool.pipeline.spec import StageSpec

SPEC = StageSpec(
    "usrp-rx",
    (radio.ARGS, *radio.PORT_OPTIONS, *radio.LISTEN_OPTIONS, *radio.DEVICE_OPTIONS),
    lambda settings: radio.build_radio(settings, "rx"),
    reports=True,
    reads_samples=False,
)
