"""Deciding which of an input file's channels the stages get: all of them, or one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from sdrtool.chain.chain import counts_antennas
from sdrtool.cli.console import console_of
from sdrtool.io.output import takes_all_channels
from sdrtool.io.source import PICKING_ADVICE, Source
from sdrtool.options.antennas import ANTENNA_OPTIONS, MOST_RX_ANTENNAS
from sdrtool.options.command import INPUT_CHANNEL, OUTPUT, Invocation
from sdrtool.options.settings import InputAntennas, Settings


def antennas_of(
    source: Source, invocations: Sequence[Invocation], can_start_again: bool
) -> InputAntennas | None:
    """Those that the input says it has."""
    count = source.stated_channels
    are_wanted = _are_all_channels_wanted(source, invocations)
    source.heeds_late_channels = are_wanted and can_start_again
    if count and count <= MOST_RX_ANTENNAS and invocations[0].stage_command.keeps_antennas:
        source.advice_on_channels = f"{PICKING_ADVICE}, and --rx-antennas {count} keeps them all"
    return InputAntennas(count, are_wanted=are_wanted) if count else None


def _are_all_channels_wanted(source: Source, invocations: Sequence[Invocation]) -> bool:
    """Unasked, they are only if their number reaches a stage that uses them, or a file that holds
    it. The reader of a raw output could not know, and would take them for one signal."""
    count = source.stated_channels
    commands = [invocation.stage_command for invocation in invocations]
    if (count or 1) > 1 and any(map(_has_method_for_one_antenna, invocations)):
        return False
    keepers = list(takewhile(lambda command: command.keeps_antennas, commands))
    # `sync` keeps antennas only for OFDM, and only a receiver after it shows that it has that.
    has_sync = any(command.gives_symbols for command in keepers)
    if len(keepers) == len(commands):
        path = invocations[-1].given.get(OUTPUT.name) or ""
        return not has_sync and takes_all_channels(path, [source.capture] if count else [])
    user = commands[len(keepers)]
    can_take_all = not keepers or (count or 1) <= MOST_RX_ANTENNAS
    return counts_antennas(user) and can_take_all and (user.gives_symbols or not has_sync)


def _has_method_for_one_antenna(invocation: Invocation) -> bool:
    methods = invocation.stage_command.one_antenna_methods
    return bool(methods and methods(invocation.settings(None, console_of(invocation), None)))


def after_picking(settings: Settings) -> Settings:
    """With --channel, a file's reader gives the stage that one alone."""
    if not settings.is_given(INPUT_CHANNEL):
        return settings
    spent = {option.name for option in (INPUT_CHANNEL, *ANTENNA_OPTIONS)}
    given = {name: written for name, written in settings.given.items() if name not in spent}
    return replace(settings, given=given, input_antennas=InputAntennas(1))
