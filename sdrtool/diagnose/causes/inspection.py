"""The diagnosis for `info`, which has no receiver of its own and so runs the likeliest one."""

from __future__ import annotations

from dataclasses import replace

from sdrtool.diagnose.causes.diagnosis import Case, Diagnosis, describe_failures
from sdrtool.diagnose.evidence import Evidence
from sdrtool.diagnose.guard import Guarded
from sdrtool.errors import SdrtoolError
from sdrtool.options.links import read_link
from sdrtool.options.registry import Registry
from sdrtool.options.settings import RATE, Settings
from sdrtool.options.waveforms import candidate_waveforms
from sdrtool.stage import Report


def diagnose_capture(
    settings: Settings, commands: Registry, evidence: Evidence, waveform: Report | None
) -> str | None:
    """What stands in the way of receiving it, if anything. `waveform` is what `info` has found."""
    link = settings.link
    if waveform and waveform["link"] != (link and link.name):
        link = read_link(waveform["link"]) if waveform["link"] else None
    given = {name: it for name, it in settings.given.items() if name == RATE.name}
    if waveform and "--scheme" in waveform["options"]:
        given["scheme"] = waveform["scheme"]
    settings = replace(settings, given=given, link=link)
    settings = settings.at_rate(settings.rate.hz) if settings.input_rate_hz else settings

    def diagnosis_by(command: str) -> Diagnosis:
        receiver = commands.stage_command(command).make(settings)
        assert isinstance(receiver, Guarded)
        return Diagnosis(Case(command, settings, receiver.all_wanted, evidence), commands)

    try:
        if waveform:
            diagnosis = diagnosis_by(waveform["receiver"])
        elif link:
            diagnosis = diagnosis_by(candidate_waveforms(settings)[1].receiver)
        else:
            diagnosis = diagnosis_by("sync")  # It tries the most waveforms,
            if not diagnosis.outcome.headers and diagnosis.sees_ofdm:
                diagnosis = diagnosis_by("ofdm-rx")  # but of OFDM it makes no frames.
    except SdrtoolError as error:
        return f"the link does not suit the input: {error}"
    outcome = diagnosis.outcome
    if failures := outcome.first_frames.failures():
        failed, decoded = failures
        return f"{describe_failures(len(failed), decoded)}: {diagnosis.verdict(failed).text}"
    if outcome.frames or outcome.headers:
        return None
    # Most recordings are not meant for our receivers, so to find no cause is no news.
    verdict = diagnosis.verdict()
    return verdict.text if verdict.is_fault else None
