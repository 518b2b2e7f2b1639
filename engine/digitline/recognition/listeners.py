"""The three listeners in turn: the first pass, the head and the decoder. Tables say who is asked, and who stands."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from digitline.basics.arrays import Floats
from digitline.models.confidence import Listener
from digitline.numbers.grammar import Kind
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.hearing import Hearing, Hook, carry_on
from digitline.recognition.hear.menu import hear_menu
from digitline.recognition.hear.numbers import hear_numbers
from digitline.recognition.hear.passage import Passage, hear_scores
from digitline.recognition.hear.rivals import hear_rivals
from digitline.recognition.hear.sound_alikes import settle_sound_alikes
from digitline.recognition.hear.transcript import Transcript
from digitline.recognition.hear.word_roles import HeardWord, describe_words, with_roles
from digitline.recognition.judge.line import LineState
from digitline.recognition.judge.result import cause_of
from digitline.recognition.judge.verdict import Verdict, judge
from digitline.recognition.prior import favour_allowed, is_mended
from digitline.recognition.understand import understand_passage
from digitline.recognition.weigh import weigh
from digitline.search.graph import Role


def recognise(
    passage: Passage, expectation: Expectation, line: LineState | None = None, previous: Verdict | None = None
) -> Verdict:
    """Understand, weigh and judge what one listener has heard."""
    model, constraint, judging = expectation.model, expectation.constraint, expectation.model.judging
    understood = understand_passage(passage, expectation)
    weighed = judging.strings_for(constraint.restricts) if passage.path else len(understood)
    beam = model.search_settings(passage.listener).graph_beam
    ranking = weigh(understood, constraint, judging, weighed, beam, model.vocabulary.letters, passage.written)
    ranking = favour_allowed(ranking, expectation)
    if is_mended(ranking, expectation):
        free = replace(judging, breach_cost=0.0)
        heard = weigh(understood, constraint, free, weighed, beam, model.vocabulary.letters, passage.written)
        verdict = judge(passage, heard, expectation, line, previous)
        if verdict.unaided.confidence >= judging.never_overruled:
            return verdict
    return judge(passage, ranking, expectation, line, previous)


def listen_again(
    hearing: Hearing, first: Verdict, line: LineState | None, between_steps: Hook = carry_on
) -> Iterator[list[Verdict]]:
    """The second pass. It yields the verdicts after each listener, and the last are the best."""
    expectation = first.expectation
    head = recognise(hear_scores(hearing.scores(between_steps), Listener.HEAD, expectation), expectation, line, first)
    yield [head]
    if not asks_next(head):
        return
    draft = " ".join(expectation.model.vocabulary.words[word.word] for word in head.segments(Role.TAIL))
    for_phrases = expectation.phrases
    wanted = for_phrases if for_phrases and not _decodes_answer(expectation) else expectation
    if transcript := hearing.transcript(wanted.kind, between_steps, draft):
        phrase = for_phrases and recognise_phrases(transcript, head, line)
        if phrase and (for_phrases is expectation or _prevails(phrase, head)):
            yield [phrase]
        elif wanted is expectation and head.passage.spoken:
            yield _last_word(head, ask_decoder(transcript, hearing, head, line))
    elif expectation.kind.needs_decoder:
        yield _last_word(head, [])


def ask_decoder(transcript: Transcript, hearing: Hearing, head: Verdict, line: LineState | None) -> list[Verdict]:
    expectation = head.expectation
    if expectation is expectation.phrases:
        return [recognise_phrases(transcript, head, line)]
    if expectation.kind.from_search:
        return recognise_numbers(heard_words(transcript, hearing, head), hearing.scores(), head, line)
    return [recognise(hear_rivals(transcript, head.passage, expectation), expectation, line, head)]


def recognise_numbers(
    words: Sequence[HeardWord], scores: Floats, head: Verdict, line: LineState | None
) -> list[Verdict]:
    expectation, model = head.expectation, head.expectation.model
    assert model.second_pass and model.second_pass.word_roles
    return [
        recognise(own, expectation, line and line.within(own.frames, own.is_all, model.cues.near_frames), head)
        for own in hear_numbers(with_roles(words, model.second_pass.word_roles), scores, expectation)
    ]


def recognise_phrases(transcript: Transcript, head: Verdict, line: LineState | None) -> Verdict:
    assert head.expectation.phrases
    return recognise(hear_menu(transcript, head.passage, head.expectation), head.expectation.phrases, line, head)


def _prevails(phrase: Verdict, head: Verdict) -> bool:
    """A phrase wins over an answer beside it. In the answer's own place, it must be the likelier of the two."""
    return phrase.odds.said >= max(0.5, head.confidence * phrase.passage.is_all)


def _decodes_answer(expectation: Expectation) -> bool:
    second = expectation.model.second_pass
    return bool(second and (second.word_roles or not expectation.kind.from_search))


def heard_words(transcript: Transcript, hearing: Hearing, head: Verdict) -> list[HeardWord]:
    words = settle_sound_alikes(transcript, head.segments(Role.ASIDE), hearing.model)
    return describe_words(words, head.segments(Role.TAIL), head.confidence, hearing.scores(), hearing.model)


def asks_next(verdict: Verdict) -> bool:
    """Whether the next listener is worth its time. The first row that applies decides."""
    expectation, is_first = verdict.expectation, verdict.listener == Listener.FIRST
    from_search, decodes = expectation.kind.from_search, expectation.menu or _decodes_answer(expectation)
    if expectation.menu and not verdict.passage.spoken:  # the search may take a short word for a noise
        return True
    if not (expectation.model.second_pass and verdict.passage.spoken and (is_first or decodes)):
        return False
    if not from_search:  # a yes charges the card, and the networks alone take "now" for "no"
        return True
    if expectation.options.second_pass == "always" and is_first:
        return True
    if decodes and not is_plain(verdict):
        return True
    return not stands(verdict, expectation.model.calibrations[verdict.listener].sure)


def stands(verdict: Verdict, sure: float) -> bool:
    """Whether the words are as sure as this. Doubt that another listener could not lift does not count.

    A list does not spare the first pass its check, or its mishearing of an unlisted number would stand.
    """
    _, confidence, ceiling = verdict.unaided if verdict.listener == Listener.FIRST else verdict.odds
    may_become_sure = confidence < min(sure, verdict.expectation.model.judging.read_back_under) < ceiling
    return verdict.is_match and confidence >= sure * ceiling and not may_become_sure


def is_plain(verdict: Verdict) -> bool:
    """Whether the caller said nothing but the answer, in words that the search has and that are no likely near miss."""
    cues, best = verdict.cues, verdict.best
    if not (best and verdict.expectation.kind.from_search):
        return bool(best) and len(verdict.passage.spoken) == 1
    if "count_and_digit" in cues or cues["near_miss_sound"] >= verdict.expectation.model.judging.near_miss_sound:
        return False
    return all(map(verdict.passage.vocabulary.grammar.counts, best.sentence.tokens))


def is_mostly_digits(verdict: Verdict) -> bool:
    """Whether number words take up more than twice as many frames as all other speech but a "pound"."""
    kind = verdict.expectation.model.vocabulary.kind
    closing = [aside for aside in verdict.segments(Role.ASIDE) if kind(aside.word) == Kind.CLOSING]
    parts = verdict.passage.spoken, closing, verdict.segments(Role.TAIL)
    spoken, closed, numbers = (sum(word.end - word.start for word in own) for own in parts)
    return 3 * numbers > 2 * (spoken - closed)


def is_clearly_closed(verdict: Verdict) -> bool:
    """Whether a number ends in a word such as "pound", and no close rival has it go on."""
    sentences, model = verdict.passage.sentences, verdict.expectation.model
    against = sum(
        math.exp(sentences[0].cost - sentence.cost)
        for sentence in sentences
        if not any(own.word >= 0 and model.vocabulary.kind(own.word) == Kind.CLOSING for own in sentence.tokens)
    )
    # The confidence doubts any number with asides in it, so a run of digits counts as well.
    is_run = len(verdict.words) > model.endpointing.run_digits and is_mostly_digits(verdict)
    return (is_run or (verdict.odds.said >= 0.5 and not verdict.flaw)) and against <= model.judging.clear_closing


def _last_word(head: Verdict, decoded: Sequence[Verdict]) -> list[Verdict]:
    """The decoder's verdicts stand, unless a row here refuses the answer with the head's guess."""
    roles = [segment.role for segment in head.passage.spoken]
    has_letter = any(roles[at : at + 3] == [Role.TAIL, Role.LETTER, Role.TAIL] for at in range(len(roles)))
    if not head.expectation.kind.from_search:
        return list(decoded) or [head._replace(refusal="not_an_answer")]
    if not decoded:
        return [head._replace(refusal="letters" if cause_of(head) == "letters" else "not_a_number")]
    if head.flaw and has_letter and len(decoded) == 1 and not decoded[0].refusal:  # the decoder writes 8 for "A"
        return [head._replace(refusal="letters")]
    settled = (own.refusal != "unclear" if own.refusal else own.is_clear or own.value == head.value for own in decoded)
    is_garbled = len(decoded) == 1 and decoded[0].refusal == "unclear" and bool(head.best)
    if is_garbled or (is_mostly_digits(head) and not any(settled)):
        return [head._replace(refusal="letters" if "letters" in map(cause_of, decoded) else "unclear")]
    return list(decoded)
