"""What a listener makes of some frames, and how the HBT search makes it."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from digitline.basics.arrays import Floats
from digitline.events import Cause
from digitline.models.confidence import Listener
from digitline.numbers.grammar import Kind, Token
from digitline.numbers.vocabulary import Vocabulary
from digitline.numbers.words import UNKNOWN
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.scores import with_closing_pause
from digitline.search.beam import BeamSearch
from digitline.search.graph import Role
from digitline.search.hypothesis import Hypothesis, Segment
from digitline.search.nbest import NBest
from digitline.search.settings import SearchSettings

_SPEECH, _TAIL = int(Role.SPEECH), int(Role.TAIL)
"""Looking a name up in an enum is slow, and these are compared with every segment."""


class Passage(NamedTuple):
    listener: Listener
    frames: range
    """Of the answer's audio. Everything else here counts its frames from the first of them."""
    sentences: Sequence[Hypothesis]
    """The N-best list, best first."""
    names: Sequence[str]
    """The text of each word that a token can have."""
    vocabulary: Vocabulary
    """What the search's words are worth."""
    spoken: Sequence[Segment]
    """The words and other speech of the search's best path."""
    path: Callable[[Hypothesis], Sequence[Segment]] | None
    """Gives how a sentence fits the audio, if the search made it. It works only while that search stands still."""
    cues: Callable[[Hypothesis, Sequence[int], str], Mapping[str, float]] | None = None
    """Gives the listener's own cues for a sentence, the places of the answer's words in it, and its value."""
    written: str = ""
    """The digits that the decoder wrote."""
    is_all: bool = True
    """Whether it is all that was said, in words that the search has states for."""
    refusal: Cause | None = None
    """Why it must be refused, whatever its value."""
    corrects: bool | None = None
    """Whether it comes after a correction. None leaves that to its own words."""
    phrases: Sequence[tuple[str, range]] = ()
    """If the user's phrases were listened for: the value of the one in each sentence, and its place there."""

    def text(self, token: Token) -> str:
        return self.names[token.word] if token.word >= 0 else UNKNOWN


def hear_search(search: BeamSearch, listener: Listener, expectation: Expectation, start: int = 0) -> Passage:
    """The search must have stopped at the end of the answer."""
    model, judging = expectation.model, expectation.model.judging
    settings, vocabulary = model.search_settings(listener), model.vocabulary
    wanted = max(
        judging.strings_for(expectation.constraint.restricts), expectation.options.alternatives + judging.spare
    )
    nbest = NBest(search, wanted)
    sentences = nbest.hypotheses()
    spoken = [segment for segment in nbest.segments(0) if segment.role >= _SPEECH] if sentences else []
    if expectation.kind.from_search:
        sentences = _allow_for_the_voice(sentences, nbest, settings)
    else:
        sentences = sorted((_with_free_large_words(own, vocabulary, settings) for own in sentences), key=_by_cost)
    frames = range(start, start + search.frame)
    return Passage(listener, frames, sentences, vocabulary.words, vocabulary, spoken, lambda s: nbest.segments(s.rank))


def hear_scores(scores: Floats, listener: Listener, expectation: Expectation, start: int = 0) -> Passage:
    """For the scores of the second pass."""
    model = expectation.model
    search = BeamSearch(model.second_tables)
    search.widen(expectation.beam_factor if expectation.kind.from_search else model.judging.voting_beams)
    search.run(with_closing_pause(scores, model))
    return hear_search(search, listener, expectation)._replace(frames=range(start, start + len(scores)))


def _allow_for_the_voice(sentences: list[Hypothesis], nbest: NBest, settings: SearchSettings) -> list[Hypothesis]:
    """Charge for other speech as `SearchSettings.speech_doubt` says."""
    first = next((sentence for sentence in sentences if sentence.words), None)
    if not (first and settings.speech_doubt and any(map(_has_other_speech, sentences))):
        return sentences
    like_speech = [word.speech / (word.end - word.start) for word in nbest.segments(first.rank) if word.role == _TAIL]
    extra = settings.speech_doubt * statistics.median(like_speech) - settings.speech_bias
    return sorted([Hypothesis(own[0], own.cost + extra * own.aside, *own[2:]) for own in sentences], key=_by_cost)


def _with_free_large_words(sentence: Hypothesis, vocabulary: Vocabulary, settings: SearchSettings) -> Hypothesis:
    """Teens and tens are rare in a digit string, and the search charges for that. In other answers they are not."""
    large = sum(vocabulary.kind(word) in (Kind.NUMBER, Kind.MULTIPLIER) for word in sentence.words)
    return sentence._replace(cost=sentence.cost - large * settings.large_word_cost)


_by_cost, _has_other_speech = attrgetter("cost"), attrgetter("aside")
