"""One call: bytes in, events out. It does no I/O and reads no clock; its time is the audio's."""

from collections.abc import Callable, Mapping
from datetime import date
from numbers import Real
from typing import Any

from digitline.acoustics.encoder import Encoder
from digitline.audio import concealment, edges
from digitline.audio.codecs import SAMPLE_BYTES, decode
from digitline.audio.converter import NOTHING, Format
from digitline.audio.dtmf import KEYS
from digitline.audio.live_converter import LiveConverter
from digitline.audio.wav import could_be_wav
from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE
from digitline.errors import AudioError, DigitlineError
from digitline.events import Event
from digitline.models import encoder_files
from digitline.models.model import Model
from digitline.options import FORMAT_OPTIONS, FindList, Options
from digitline.turns.joins import Joins
from digitline.turns.manager import TurnManager
from digitline.turns.prompt import Prompt
from digitline.turns.sample_reader import SampleReader

MAX_SKIP_SECONDS = 86_400
_HEADER_BYTES = 12
"""Enough to tell a WAV header."""


class Stream:
    """Get one from `Recognizer.stream`. Use it from one thread at a time.

    The second pass runs inside the call that ends a number. With `defer`, a `PendingFinal` takes that final's place
    among the events, for the caller to resolve on another thread. `today` gives a two-digit year its century.
    """

    def __init__(
        self,
        options: Options,
        find_model: Callable[[str], Model],
        find_encoder: Callable[[], Encoder | None] = encoder_files.find_encoder,
        defer: bool = False,
        today: date | None = None,
        find_list: FindList | None = None,
    ) -> None:
        self._find_model, self._find_encoder, self._find_list, self._today = find_model, find_encoder, find_list, today
        self._opened_with = options
        self._turns = TurnManager(self._prompt_for(options), defer)
        self._reader = SampleReader()
        self._concealer = concealment.Concealer()
        self._joins = Joins()
        self._expect(options)
        self._finished = False

    @property
    def options(self) -> Options:
        return self._turns.prompt.options

    @property
    def duration(self) -> float:
        """Seconds of audio so far."""
        return self._turns.clock / SAMPLE_RATE

    @property
    def received(self) -> float:
        """Like `duration`, but with the audio that is still being resampled. The next audio begins at this time."""
        return self.duration + self._converter.held

    def feed(self, audio: bytes | bytearray | memoryview) -> list[Event]:
        """Take any number of bytes, and return what happened in them."""
        if type(audio) is not bytes:
            audio = memoryview(audio).tobytes()
        if self._reader.load_plain(audio):
            return self._turns.hear(self._reader)
        self._check_open()
        is_first = not self._start
        self._start += audio[: _HEADER_BYTES - len(self._start)]
        if is_first:
            self._reader.expect(self._plain_encoding())
            if self._reader.load_plain(audio):
                self._converter.rule_out_header()
                return self._turns.hear(self._reader)
            self._reader.expect(None)
        self._converted += len(audio)
        events = self._feed_samples(self._converter.convert(audio))
        self._reader.expect(self._plain_encoding())
        return events

    def skip(self, seconds: float, lost: bool = False) -> list[Event]:
        """Pass time for which no audio came, as silence.

        `lost` says that there was audio, and that it went missing. The start of it is then concealed with the sound
        that came before, and a long loss keeps the number from being sure.
        """
        self._check_open()
        if isinstance(seconds, bool) or not isinstance(seconds, Real) or not 0 <= seconds <= MAX_SKIP_SECONDS:
            raise AudioError(f"the time to skip is from 0 to {MAX_SKIP_SECONDS} seconds")
        count = round(seconds * SAMPLE_RATE)
        if not count:
            return []
        events = self._feed_samples(self._converter.drain())
        if lost:
            self._turns.note_loss(count)
            sound = self._concealer.fill(self._turns.clock, count, self._turns.recent_samples(concealment.HISTORY))
            events += self._feed_samples(sound)
            count -= len(sound)
        self._reader.load_silence(count)
        self._joins.skipped_until = self._turns.clock + count
        return events + self._turns.hear(self._reader)

    def note_missing(self, gaps: Mapping[float, float]) -> float:
        """Say how many seconds are missing at earlier values of `received`, where the audio was fed with no `skip`.

        Each call takes the place of the last, so audio that proves to be only late can be taken back. A gap counts as
        a loss unless it sounds like suppressed silence. Later audio helps to tell, so call this again about every
        0.1 s until the final. It returns the seconds that count as lost.
        """
        missing = {round(at * SAMPLE_RATE): round(seconds * SAMPLE_RATE) for at, seconds in gaps.items()}
        losses = self._joins.losses(missing, self._turns.recent_samples(edges.CONTEXT), self._turns.clock)
        self._turns.holes.joined = losses
        return sum(map(len, losses)) / SAMPLE_RATE

    def cuts_speech(self, following: bytes = b"") -> bool:
        """Whether a gap after the audio so far would cut into a word.

        Use it to choose `lost` for `skip`, where a protocol cannot tell lost packets from suppressed silence. For a gap
        of less than 0.2 s, give the audio that ends it as `following`.
        """
        options = self.options
        size = round(edges.ONSET_SECONDS * options.sample_rate) * options.channels * SAMPLE_BYTES[options.encoding]
        channel = -1 if options.channel == "mix" else options.channel
        usable = len(following) >= size and channel < options.channels
        after = decode(bytes(following[:size]), options.encoding, options.channels, channel) if usable else NOTHING
        return edges.cuts_speech(self._turns.recent_samples(edges.CONTEXT), after)

    def time_left(self) -> float | None:
        """Seconds that `skip` may pass before a timer can give a final, or None if no timer runs. It errs low.

        Audio that stopped in the middle of a sound has stalled, and is given `incomplete_ms` to go on.
        """
        return None if self._finished else self._turns.time_left()

    def head_start(self) -> Callable[[], None] | None:
        """Work for another thread, which shortens the second pass if the pause under way ends the number."""
        return self._turns.head_start()

    def press(self, key: str) -> list[Event]:
        """Take a key press that a gateway reported. `#` ends the number, `*` starts it over, A to D do nothing."""
        self._check_open()
        if not isinstance(key, str) or len(key) != 1 or key.upper() not in KEYS:
            raise AudioError("a key is one of 0 to 9, *, # and A to D")
        return self._turns.press(key) if self.options.dtmf else []

    def flush(self) -> list[Event]:
        """End the pending number now. The last event is always a final."""
        return self._feed_samples(self._converter.drain()) + self._turns.drain("flush")

    def finish(self) -> list[Event]:
        """End the stream, and return the pending final. A stream that has had no final gets one in any case."""
        if self._finished:
            return []
        events = self._feed_samples(self._converter.drain()) + self._turns.drain("end")
        self._finished = True
        self._reader.expect(None)
        return events

    def configure(self, /, **changes: Any) -> None:
        """Begin the next prompt, dropping what was pending.

        The model and the audio format stay as they are unless they are named. Other options that are not named go back
        to what the stream was opened with, but its constraints do not carry over to another kind of answer. After an
        `OptionError`, nothing has changed.
        """
        self._check_open()
        kept = {name: getattr(self.options, name) for name in ("model", *FORMAT_OPTIONS)}
        options = Options.parse(self._opened_with.handed_on(changes) | kept | changes)
        prompt = self._prompt_for(options)
        skipped = len(self._converter.drain())
        if any(getattr(options, name) != kept[name] for name in FORMAT_OPTIONS):
            self._expect(options)
        self._turns.begin(prompt, skipped)

    def _feed_samples(self, samples: Floats) -> list[Event]:
        self._check_open()
        if not len(samples):
            return []
        self._reader.load_samples(samples)
        return self._turns.hear(self._reader)

    def _expect(self, options: Options) -> None:
        """Audio of this format begins here, perhaps with a header."""
        self._converter = LiveConverter(
            Format(options.encoding, options.sample_rate, options.channels), options.channel
        )
        self._start, self._converted = b"", 0
        self._reader.expect(None)

    def _plain_encoding(self) -> str | None:
        """The encoding, if the next bytes are whole samples that need no conversion, as most calls' are."""
        options = self.options
        mono = options.channels == 1 and options.channel in ("mix", 0)
        plain = options.sample_rate == SAMPLE_RATE and mono and not could_be_wav(self._start)
        return options.encoding if plain and not self._converted % SAMPLE_BYTES[options.encoding] else None

    def _prompt_for(self, options: Options) -> Prompt:
        options = options.resolved(self._find_list, self._today)
        return Prompt(options, self._find_model(options.model), self._find_encoder, self._today)

    def _check_open(self) -> None:
        if self._finished:
            raise DigitlineError("the stream is finished")
