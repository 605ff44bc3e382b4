"""When a transmitter begins a burst. From outside, that would depend on timing."""

from support import noise

from sdrtool.radio.backlog import Backlog


def test_a_burst_does_not_open_with_a_crumb_that_the_radio_would_run_out_of():
    backlog = Backlog(prebuffer_samples=5000, piece_samples=2000, split_bursts=False)
    for count in 32, 1, 500, 4000:
        assert not backlog.can_flow()
        backlog.put(noise(count))
    assert backlog.take().samples.size == 2533
