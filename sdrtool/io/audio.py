"""FLAC, Ogg, AIFF and all else that libsndfile knows, through soundfile. Stereo is I and Q."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.io.byte_stream import ByteStream
from sdrtool.io.capture import Capture, Label, Warn
from sdrtool.io.coding import Encoder, decode, has_q
from sdrtool.io.containers import HEAD_BYTES
from sdrtool.io.formats import SampleFormat
from sdrtool.io.opening import Opening, damage_named, labels_of, require_extra
from sdrtool.io.pipes import PIPE_BYTES
from sdrtool.io.sample_file import Destination, whole_rate_doubts
from sdrtool.io.spooled import SpooledFile
from sdrtool.io.wav import read_wav
from sdrtool.units import format_number

_WHAT = "the audio file"
_BLOCK_VALUES = 1 << 14  # libsndfile's Vorbis coder keeps a block on the stack.
_OWN_WAV_CODECS = (b"\1\0", b"\3\0", b"\xfe\xff")  # They are PCM, float and "extensible".
_UNKNOWN_FRAMES = 1 << 62  # libsndfile gives at least this for a stream of no stated length.
_DECODER_NOTE = rb"\[.*mpg123|Note: |Warning: |big_values|\s*$"
_SUBTYPES = {
    ("i", 8): "PCM_S8",
    ("i", 16): "PCM_16",
    ("i", 24): "PCM_24",
    ("i", 32): "PCM_32",
    ("f", 32): "FLOAT",
    ("f", 64): "DOUBLE",
}
# libsndfile's name for a kind is its ending in capitals, but for these.
_KINDS = {"AIF": "AIFF", "AIFC": "AIFF", "OGA": "OGG", "OPUS": "OGG", "SND": "AU", "SPH": "NIST"}
_LOSSY_CODECS = {"OGG": "VORBIS", "OGA": "VORBIS", "OPUS": "OPUS", "MP3": "MPEG_LAYER_III"}
_HIGHEST_VORBIS_RATE_HZ = 200_000  # Above it, libsndfile crashes.


def read_any_wav(opening: Opening) -> Capture:
    """Our own reader mends what recorders get wrong. libsndfile has the codecs, such as mu-law."""
    opening.refuse_variable("a WAV file")
    head = opening.stream.peek(HEAD_BYTES)
    codec = head.partition(b"fmt ")[2][4:6]
    if head.startswith(b"RIFF") and len(codec) == 2 and codec not in _OWN_WAV_CODECS:
        return read_audio(opening, container="wav")
    return read_wav(opening.stream, opening.warn)


def read_audio(opening: Opening, container: str = "audio") -> Capture:
    opening.refuse_variable("an audio file")
    what = "the compressed WAV file" if container == "wav" else _WHAT
    soundfile = require_extra("soundfile", "audio", what)
    notes: list[bytes] = []
    with damage_named(what), _decoder_notes(notes):
        # libsndfile closes the descriptor if it fails, so it is given one of its own.
        descriptor = os.dup(opening.file().fileno())
        sound = opening.resources.enter_context(soundfile.SoundFile(descriptor))
    kind, bits = ("i", 16) if sound.subtype == "PCM_16" else ("f", 32)
    form = SampleFormat(is_complex=sound.channels == 2, kind=kind, bits=bits)
    blocks = _blocks(sound, np.dtype(form.part_type), notes, opening.warn)
    stream = ByteStream.of_blocks(blocks, None)
    channels = sound.channels // form.parts
    return Capture(container, stream, form, channels=channels, labels=labels_of(sound.samplerate))


@contextmanager
def _decoder_notes(notes: list[bytes]) -> Iterator[None]:
    """Collect what libmpg123 prints to stderr, which is its only way to tell of damage."""
    with TemporaryFile() as caught:
        stderr = os.dup(2)
        os.dup2(caught.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
            caught.seek(0)
            for line in caught:
                if re.match(_DECODER_NOTE, line):
                    notes[:] = [line]
                else:
                    os.write(2, line)  # Another thread wrote it meanwhile.


def _blocks(
    sound: Any, part_type: np.dtype[Any], notes: list[bytes], warn: Warn
) -> Iterator[Array]:
    is_mp3 = sound.format == "MP3"
    frames = 0
    while True:
        with damage_named(_WHAT), _decoder_notes(notes) if is_mp3 else nullcontext():
            block = sound.read(_BLOCK_VALUES // sound.channels, part_type.name)
        if not block.size:
            break
        frames += len(block)
        yield block
    if notes:
        warn("the MP3 file is cut off or damaged: samples may be missing or wrong")
    # An MP3 file's length is only an estimate.
    if frames < sound.frames < _UNKNOWN_FRAMES and not is_mp3:
        warn(f"the input is cut off: it holds {frames} of {sound.frames} samples")


class AudioFile(SpooledFile):
    """Mono if Q is 0 throughout, else I and Q, in the finest type that the kind of file holds."""

    def __init__(self, destination: Destination) -> None:
        self._soundfile = require_extra("soundfile", "audio", destination.path)
        ending = destination.path.rpartition(".")[2].upper()
        self._kind = _KINDS.get(ending, ending)
        self._codec = _LOSSY_CODECS.get(ending)
        self._has_q = False
        form = destination.form
        types = [(form.kind, form.bits)] if form else [("f", 32), ("i", 24), ("i", 16)]
        held = [it for it in types if self._can_hold(self._codec or _SUBTYPES.get(it))]
        if not held or (form and form.fraction_bits):
            what = form.name if form else "samples"
            raise SdrtoolError(f"{destination.path}: libsndfile cannot write {what} in such a file")
        self._subtype = self._codec or _SUBTYPES[held[0]]
        super().__init__(destination)
        self.encoder = Encoder(form or SampleFormat(True, *held[0]))

    def _can_hold(self, subtype: str | None) -> bool:
        return subtype is not None and subtype in self._soundfile.available_subtypes(self._kind)

    def write(self, block: Array) -> None:
        if not self.destination.form and not self._has_q:
            self._has_q = has_q(block)
        super().write(block)

    def pack(self, output: IO[bytes], stored_bytes: int) -> None:
        form = self.encoder.form
        channels = form.parts if self.destination.form else 1 + self._has_q
        with self._create(output, channels) as sound:
            while stored := self.spool.read(min(_BLOCK_VALUES * form.sample_bytes, PIPE_BYTES)):
                parts = decode(np.frombuffer(stored, np.uint8), form).view(np.float32)
                if form.kind == "i" and not self._codec:
                    # libsndfile would scale floats by 2^(b-1) - 1, but takes integers as they are.
                    parts = np.minimum(parts.astype(float) * 2**31, 2**31 - 1).astype(np.int32)
                try:
                    sound.write(parts.reshape(-1, 2)[:, :channels])
                except (RuntimeError, AssertionError):
                    raise SdrtoolError(f"{self.destination.path} could not be written") from None

    def _create(self, output: IO[bytes], channels: int) -> Any:
        rate_hz = self.destination.labels().rate_hz or 0
        try:
            if self._codec and rate_hz > _HIGHEST_VORBIS_RATE_HZ:
                raise ValueError
            return self._soundfile.SoundFile(
                os.dup(output.fileno()),
                "w",
                round(rate_hz),
                channels,
                self._subtype,
                None,
                self._kind,
            )
        except (RuntimeError, ValueError, OverflowError):
            what = f"{'I and Q' if channels == 2 else 'audio'} at {format_number(rate_hz, 'S/s')}"
            raise SdrtoolError(
                f"{self.destination.path}: such a file cannot hold {what}: check --rate, "
                "or name it .wav"
            ) from None

    def labels_held(self) -> frozenset[Label]:
        return frozenset({Label.RATE})

    def doubts(self) -> list[str]:
        doubts = whole_rate_doubts(self.destination)
        if self._codec and self._has_q:
            doubts.append(f"{self.destination.path} has a lossy codec, which spoils I and Q")
        return doubts
