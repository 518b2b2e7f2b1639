"""Asks Whisper's decoder about doubtful runs, most of which are ordinary sentences in an unfamiliar voice.

The decoder is poor at digits in noise, so that it writes no number proves nothing. A run is dismissed only if the
decoder is sure of several other words, and even then its clear digits stay.
"""

from collections.abc import Callable, Sequence
from statistics import fmean

from digitline.acoustics.decoder import MAX_SECONDS, DecodedWord, decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.models.model import Model
from digitline.redaction.activity import keep_speech
from digitline.redaction.spans import Track, choose_spans
from digitline.redaction.words import Word

_RUN_DIGITS = 3
"""The runs of this length are the ones asked about. With this many clear digits, a run is not doubtful."""
_CONTEXT_FRAMES = 10
_FEWEST_OTHER_WORDS = 3
_RIVAL_PROBABILITY = 0.02

Transcribe = Callable[[Floats], Sequence[DecodedWord] | None]


def transcribe(model: Model, encoder: Encoder, samples: Floats) -> list[DecodedWord] | None:
    decoder, language, speech = decoder_of(encoder), model.vocabulary.language, keep_speech(samples)[0]
    usable = decoder.tokens.knows(language) and 0 < len(speech) <= MAX_SECONDS * SAMPLE_RATE
    return decoder.transcribe(decoder.hear(speech), language) if usable else None


def dismiss_sentences(model: Model, transcribe: Transcribe, samples: Floats, words: list[Word]) -> list[Word]:
    """The same words, but the doubtful digits of each sentence have become other speech."""
    settings = model.redaction
    dismissed: set[Word] = set()
    for span in choose_spans([Track(words, settings)], _RUN_DIGITS):
        run = [w for w in words if span.start <= w.start < span.end and w.likeness > settings.least_likeness]
        if sum(word.digit_count for word in run if word.likeness >= settings.clear_likeness) < _RUN_DIGITS:
            start, end = max(0, run[0].start - _CONTEXT_FRAMES), run[-1].end + _CONTEXT_FRAMES
            if _is_sentence(model, transcribe(samples[start * FRAME_SAMPLES : end * FRAME_SAMPLES]) or []):
                dismissed.update(word for word in run if word.likeness < settings.clear_likeness)
    return [Word(word.start, word.end) if word in dismissed else word for word in words]


def _is_sentence(model: Model, decoded: Sequence[DecodedWord]) -> bool:
    known = set(model.vocabulary.words[: model.vocabulary.number_words])
    known |= {spelling for spelling, word in model.wording.group("same_as").items() if word in known}

    def may_be_number(word: DecodedWord) -> bool:
        return word.text in known or any(text in known and share > _RIVAL_PROBABILITY for text, share in word.rivals)

    others = [word.probability for word in decoded if not may_be_number(word)]
    numbers = len(decoded) - len(others)
    enough = len(others) >= max(_FEWEST_OTHER_WORDS, 2 * numbers) and numbers < _RUN_DIGITS
    return enough and fmean(others) >= model.redaction.sentence_probability
