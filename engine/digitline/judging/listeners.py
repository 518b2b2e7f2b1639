"""The second pass in its two steps: the head reads the whole answer, and the decoder helps where that is not enough."""

from collections.abc import Iterator

from digitline.judging.hearing import Hearing, Hook, carry_on
from digitline.judging.in_talk import Finding, TalkReader
from digitline.judging.line import LineState
from digitline.judging.reading import Reading
from digitline.judging.second_pass import read_again
from digitline.judging.word_roles import HeardWord, describe_words, respell_asides, respell_lookalikes
from digitline.judging.word_times import classify_frames
from digitline.options import Options


def listen_again(
    hearing: Hearing, options: Options, first: Reading, line: LineState | None, between_steps: Hook = carry_on
) -> Iterator[list[Finding]]:
    """Yields the answer's numbers after each step. The last are the best."""
    scores = hearing.scores(between_steps)
    whole = read_again(scores, None, hearing.model, options, first, line)
    everything = Finding(whole, range(len(scores)))
    yield [everything]
    if whole.needs_decoder and (words := hear_words(hearing, whole, between_steps)) is not None:
        findings = TalkReader(words, scores, hearing.model, options, whole, line).findings()
        if not findings:
            yield [everything._replace(refusal="letters" if whole.cause == "letters" else "not_a_number")]
        elif whole.has_letter_inside and len(findings) == 1 and not findings[0].refusal:
            yield [
                everything._replace(refusal="letters")
            ]  # the decoder writes a digit for "A", where the head does not
        elif whole.is_mostly_digits and not any(_settles(own, whole) for own in findings):
            lettered = any(own.reading.cause == "letters" for own in findings)
            yield [everything._replace(refusal="letters" if lettered else "unclear")]  # the head's guess is the better
        else:
            yield findings


def _settles(finding: Finding, whole: Reading) -> bool:
    reading = finding.reading
    if finding.refusal:
        return finding.refusal != "unclear"
    return reading.is_clear or reading.best_guess == whole.best_guess


def hear_words(hearing: Hearing, whole: Reading, between_steps: Hook = carry_on) -> list[HeardWord] | None:
    """The decoder's words with their cues, or None if it has no opinion."""
    decoded, model = hearing.words(between_steps), hearing.model
    if decoded is None:
        return None
    frames = classify_frames(hearing.scores(), model)
    decoded = respell_lookalikes(respell_asides(decoded, whole.asides, model), model)
    return describe_words(decoded, whole.number_words, whole.confidence, frames, model.lexicon)
