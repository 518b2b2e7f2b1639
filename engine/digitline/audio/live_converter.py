"""The bytes of a live stream: in the declared format, unless they begin with a WAV header."""

from digitline.audio import wav
from digitline.audio.converter import NOTHING, Channel, Converter, Format
from digitline.basics.arrays import Floats
from digitline.errors import AudioError


class LiveConverter:
    def __init__(self, format: Format, channel: Channel) -> None:
        self._format, self._channel = format, channel
        self._start = bytearray()
        self._converter: Converter | None = None
        self._headerless = False

    @property
    def held(self) -> float:
        return self._converter.held if self._converter else 0.0

    def rule_out_header(self) -> None:
        """The stream's first bytes were no header, and have been read by other means."""
        self._headerless = True

    def convert(self, data: bytes) -> Floats:
        if self._converter:
            return self._converter.convert(data)
        self._start += data
        if self._headerless or not wav.could_be_wav(bytes(self._start[:12])):
            return self._begin(self._format, 0)
        start, self._start = self._start, bytearray()  # a bad header is dropped with its error
        header = wav.parse_header(start)
        if header and header.format.encoding == wav.COMPRESSED:
            raise AudioError("a streamed WAV file must hold PCM or G.711; upload other kinds")
        self._start = start
        return self._begin(header.format, header.data_start) if header else NOTHING

    def drain(self) -> Floats:
        return self._converter.drain() if self._converter else NOTHING

    def _begin(self, format: Format, skip: int) -> Floats:
        start, self._start = bytes(self._start[skip:]), bytearray()
        self._converter = Converter(format, self._channel, live=True)
        return self._converter.convert(start)
