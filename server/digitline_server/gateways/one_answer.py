"""One spoken answer can give several finals, as "9936, or 6135" does. Many protocols have room for only one."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from digitline import Alternative, Event, Partial, Result, SpeechStart


def answers_in(events: Sequence[Event]) -> list[list[Result]]:
    """The finals, grouped by the answer that they came from. Each new answer begins with a `SpeechStart`."""
    groups = groupby((event for event in events if not isinstance(event, Partial)), type)
    return [[f for f in group if isinstance(f, Result)] for kind, group in groups if kind is not SpeechStart]


def first_answer(events: Sequence[Event]) -> Result | None:
    """For a protocol that asks one question. Speech that the caller left for keys is not the answer."""
    finals = map(as_one, answers_in(events))
    return next((final for final in finals if final.reason != "dtmf" or final.source == "dtmf"), None)


def as_one(finals: Sequence[Result]) -> Result:
    """The one match among other talk, or else the phrase.

    Two values that could each be meant are unclear, with both as alternatives.
    """
    finals = [final for final in finals if final.kind == "phrase" and final.value] or finals
    corrected = max((at for at, final in enumerate(finals) if final.correction and final.alternatives), default=0)
    finals = finals[corrected:]
    matches = [final for final in finals if final.status == "match"]
    if not matches:
        return next((final for final in finals if final.cause not in ("not_a_number", None)), finals[0])
    rivals = {match.value: match.confidence for match in matches}
    rivals |= {
        final.alternatives[0].value: final.confidence
        for final in finals
        if final.cause == "unclear" and final.alternatives and final.alternatives[0].value not in rivals
    }
    if len(rivals) == 1:
        return matches[0]
    alternatives = tuple(
        Alternative(value if matches[0].digits else "", round(confidence / len(rivals), 4), value)
        for value, confidence in sorted(rivals.items(), key=lambda rival: -rival[1])
    )
    return replace(
        finals[-1],
        status="no_match",
        cause="unclear",
        digits="",
        text="",
        words=(),
        start=finals[0].start,
        confidence=alternatives[0].confidence,
        alternatives=alternatives,
    )
