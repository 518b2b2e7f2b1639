"""A recording with its spans muted, in the format that suits it. Its bytes are made as they are asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from digitline.audio import wav
from digitline.audio.codecs import SAMPLE_BYTES
from digitline.audio.converter import Converter, Format
from digitline.basics.clock import FRAMES_PER_SECOND, SAMPLE_RATE, to_seconds
from digitline.errors import OptionError
from digitline.redaction.gsm import holds_gsm, write_gsm
from digitline.redaction.muting import encode_samples, mute
from digitline.redaction.options import RedactionOptions
from digitline.redaction.original import Original
from digitline.redaction.report import Container, MutedSpan, Redaction
from digitline.redaction.spans import Span
from digitline.redaction.writers import FLAC_CHANNELS, flac_bits, wav_header, write_flac


class MutedCopy:
    def __init__(
        self, original: Original, spans: Sequence[Span], warnings: list[str], options: RedactionOptions
    ) -> None:
        self._original, self._tone = original, options.fill == "tone"
        source, frames = original.format, original.frames
        container: Container = options.format or ("flac" if 0 < flac_bits(original.header) <= 24 else "wav")
        if container == "flac" and source.channels > FLAC_CHANNELS:
            raise OptionError(f"format: FLAC holds up to {FLAC_CHANNELS} channels, and the audio has {source.channels}")
        self._format, like_original = _choose_format(original, container)
        if container == "flac":
            # The encoder refuses some rates at its first sample. That must come before anything has been sent.
            list(write_flac([bytes(SAMPLE_BYTES[self._format.encoding] * source.channels)], self._format, 1))
        self._header = wav_header(self._format, frames, like_original) if container == "wav" else b""

        duration, muted, self._ranges = round(frames / source.rate, 3), [], []
        for span in spans:
            start, end = (round(frame * source.rate / FRAMES_PER_SECOND) for frame in (max(0, span.start), span.end))
            if start < frames:
                self._ranges.append(range(start, min(end, frames)))
                times = to_seconds(max(0, span.start)), min(to_seconds(span.end), duration)
                muted.append(MutedSpan(*times, span.digit_count))
        self.report = Redaction(duration, tuple(muted), container, warnings=warnings)

    @property
    def size(self) -> int | None:
        """In bytes. It is not known ahead for FLAC."""
        return len(self._header) + self._audio_size + self._audio_size % 2 if self._header else None

    def chunks(self, name: str = "") -> Iterator[bytes]:
        """`name` is that of the copy. If it is Asterisk's name for GSM, a recording in GSM stays so."""
        original = self._original
        if name.endswith(".WAV") and holds_gsm(original.header):
            yield from write_gsm(original, self._ranges, self._tone)
            return
        blocks = original.later_reading() if self._format == original.format else self._converted()
        muted = mute(blocks, self._format, self._ranges, self._tone, original.unused_bytes)
        if self._header:
            yield self._header
            yield from muted
            yield bytes(self._audio_size % 2)
        else:
            yield from write_flac(muted, self._format, original.frames)

    @property
    def _audio_size(self) -> int:
        return self._original.frames * self._format.channels * SAMPLE_BYTES[self._format.encoding]

    def _converted(self) -> Iterator[bytes]:
        # Told that the audio is one channel at its own rate, the converter decodes every sample and does no more.
        converter = Converter(replace(self._original.format, rate=SAMPLE_RATE, channels=1), 0)
        stride, rest = SAMPLE_BYTES[self._format.encoding] * self._format.channels, b""
        for block in self._original.later_reading():
            rest += encode_samples(converter.convert(block), self._format)
            whole = len(rest) - len(rest) % stride
            yield rest[:whole]
            rest = rest[whole:]
        yield rest + encode_samples(converter.drain(), self._format)


def _choose_format(original: Original, container: Container) -> tuple[Format, bytes]:
    """The samples to write, and the original's WAV header if it describes them."""
    source = original.format
    header = wav.parse_header(original.header) if wav.could_be_wav(original.header) else None
    uncompressed_wav = header is not None and header.format.encoding != wav.COMPRESSED
    if container == "wav" and uncompressed_wav:
        return source, original.header
    if container == "wav" and source.encoding in ("mulaw", "alaw", "pcm32") and not source.padded:
        encoding = "pcm24" if 0 < flac_bits(original.header) <= 24 else source.encoding
    elif source.encoding == "pcm8" or 0 < flac_bits(original.header) <= 8:
        encoding = "pcm8"
    elif source.encoding in ("pcm24", "pcm32") or (uncompressed_wav and source.encoding.startswith("float")):
        encoding = "pcm24"
    else:
        encoding = "pcm16"
    return Format(encoding, source.rate, source.channels), b""
