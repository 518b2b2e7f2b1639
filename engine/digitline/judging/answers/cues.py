"""The cues that the confidence of an answer is worked out from."""

import math
from collections.abc import Sequence
from itertools import takewhile

from digitline.judging.answers.candidates import Candidate
from digitline.judging.answers.expectation import Expectation
from digitline.judging.answers.network import count_unwritten, count_votes
from digitline.judging.answers.searched import UNKNOWN, Searched
from digitline.numbers.lexicon import CARRIERS, JOINER, NUMBER, OTHER, Lexicon, Term

_CLEAR = 8.0
"""Log odds beyond which a lead tells no more."""
_WORD_FRAMES = 20
"""The usual length of a spoken word."""


def decoder_cues(
    candidates: Sequence[Candidate], nothing: float, first: Searched, second: Searched, expectation: Expectation
) -> dict[str, float]:
    best, lexicon = candidates[0], expectation.lexicon
    choices, words = best.sentence.choices, best.sentence.words
    terms = [term for term in lexicon.terms(words) if term.group != CARRIERS]
    pace = math.log((second.frames + 1) / (_WORD_FRAMES * max(len(words), 1)))
    cues = {
        "constant": 1.0,
        "lead": _lead(sum(other.odds for other in candidates[1:]) / best.odds),
        "lead_over_nothing": _lead(nothing / best.odds),
        "behind_nothing": max(-_lead(nothing / best.odds), 0.0),
        "sentence_lead": _lead(math.expm1(min(sum(choice.doubt for choice in choices), _CLEAR))),
        "least_likely": -min(max(choice.doubt for choice in choices), 4.0),
        "mean_probability": sum(math.exp(-choice.doubt) for choice in choices) / len(choices),
        "dispute": max(choice.dispute for choice in choices),
        "odd_meaning": best.cost,
        "changed_words": math.log1p(sum(not choice.decoded for choice in choices)),
        "unknown_words": math.log1p(sum(term.group == OTHER for term in terms)),
        "length": math.log(max(len(terms), 1)),
        "alone": float(len(terms) == 1),
        "short_words": math.log1p(sum(len(term.text) == 1 for term in terms)),
        "slow": max(pace, 0.0),  # the decoder has left something out
        "fast": min(max(-pace, 0.0), 2.0),  # or has made something up
        "unwritten": math.log1p(count_unwritten(words, second, lexicon)),
    }
    if not lexicon.usual_number(words[-1]):
        cues["numbers_after"] = math.log1p(len(list(takewhile(lexicon.usual_number, second.words[::-1]))))
    if _reworded(words, second, lexicon):
        cues |= {"dispute": 0.0, "unwritten": 0.0}
    for name, searched in ("first", first), ("second", second):
        cues[f"{name}_pass_lacks"] = (
            0.0 if _reworded(words, searched, lexicon) else _unconfirmed(words, searched, lexicon)
        )
        if not expectation.kind.needs_decoder:
            own = expectation.kind.read(lexicon.terms(searched.words), expectation.question)
            values = {answer.value for answer in own} - {""}
            cues[f"{name}_pass_agrees"] = float(values == {best.value})
            cues[f"{name}_pass_opposes"] = float(bool(values - {best.value}))
            cues[f"constant_if_{best.value}"] = 1.0
    return cues


def first_pass_cues(best: Candidate, searched: Searched, lexicon: Lexicon) -> dict[str, float]:
    """For an answer that is read from the search's own words."""
    pairs = list(zip(searched.spoken, searched.words, strict=True))
    own = [s for s, word in pairs if word != UNKNOWN and any(t.value == best.value for t in lexicon.terms([word]))]
    word = own[0] if own else searched.spoken[0]
    frames = word.end - word.start
    others = sum(segment.end - segment.start for segment in searched.spoken if segment not in own)
    touching = any(segment.start - word.end in range(3) for segment in searched.spoken if segment not in own)
    cues = {
        "constant_in_first_pass": 1.0,
        "fit": min(word.fit / frames, 6.0),
        "other_speech": word.speech / frames,
        "letter": word.letter / frames,
        "digit": word.digit / frames,
        "frames": math.log(frames / _WORD_FRAMES),
        "frames_squared": math.log(frames / _WORD_FRAMES) ** 2,
        "more_speech": math.log1p(others / _WORD_FRAMES),
        "touching": float(touching),
    }
    # Each value has near misses of its own, as "no" has "now".
    own_weights = "constant_in_first_pass", "fit", "other_speech", "frames"
    return cues | {f"{name}_if_{best.value}": cues[name] for name in own_weights}


def _reworded(words: Sequence[str], searched: Searched, lexicon: Lexicon) -> bool:
    """Whether the search heard the closing number in other words. The decoder writes "twenty thirty" for any 2030."""

    def closing_number(own: Sequence[str]) -> list[Term]:
        return list(takewhile(lambda term: term.group in (NUMBER, JOINER), lexicon.terms(own)[::-1]))[::-1]

    written, heard = closing_number(words), closing_number(searched.paths[0].words) if searched.paths else []
    before = lexicon.terms(words)[: -len(written) or None]
    if not written or any(term.group == NUMBER for term in before):
        return False
    digits = next(iter(lexicon.digits(written)), None)
    ways = (heard[start:] for start in range(len(heard) if before else 1))  # the words before may sound like numbers
    return any(len(way) != len(written) and lexicon.digits(way).get(digits or "") == 0 for way in ways)


def _unconfirmed(words: Sequence[str], searched: Searched, lexicon: Lexicon) -> float:
    """Grows with the number words that the search did not hear."""
    votes = count_votes(words, searched, lexicon)
    usual = map(lexicon.usual_number, words)
    return math.log1p(sum(max(0.0, 1 - own.get((word,), 0.0)) for word, own in zip(usual, votes, strict=True) if word))


def _lead(odds_against: float) -> float:
    return max(-math.log(odds_against + math.exp(-_CLEAR)), -_CLEAR)
