"""Decides what to mute, from the words of each channel.

Each number word adds evidence, and other speech and long pauses take some away. Wherever the evidence of one channel
reaches `min_digits`, less some slack, there is a run. It then grows both ways for as long as that adds evidence,
spreads to the other channels, and takes in the words at its edges.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from digitline.basics.clock import FRAMES_PER_SECOND
from digitline.models.redaction_settings import RedactionSettings
from digitline.redaction.words import Word

_ASIDE_SHARE = 0.25
"""Of the cost of other speech, for a word such as "okay", and for a turn that pauses set apart from the digits."""
SAME_BREATH = 10
"""Frames. Words that are closer than this are one utterance."""
_LONE_WORD = 2
"""An utterance of up to this many times `edge_word_seconds` may be one digit, said slowly."""


class Track(NamedTuple):
    """What one model hears in one channel, or the channel's key tones, in order of time."""

    words: Sequence[Word]
    settings: RedactionSettings
    is_keys: bool = False


class Span(NamedTuple):
    start: int
    """In frames. With its margins, a span may reach outside the recording."""
    end: int
    digit_count: int


def gain(word: Word, settings: RedactionSettings) -> float:
    """A word's evidence. "Hundred" is a false alarm as often as "one", so its digits count only if it is clear."""
    belief = (word.likeness - settings.least_likeness) / (settings.full_likeness - settings.least_likeness)
    return float(min(max(belief, 0), 1) ** word.digit_count * word.digit_count)


def choose_spans(tracks: Sequence[Track], min_digits: int) -> list[Span]:
    """The spans are in order, and do not touch."""
    judged = [_Evidence(track) for track in tracks]
    for own in judged:
        own.find_runs(min_digits)
    found = _merge([span for own in judged for span in own.spans()])
    for own in judged:
        own.join(found)
    spans = [list(own.spans()) for own in judged]
    merged = _merge([span for own in spans for span in own])

    # An echo or a read-back repeats the digits, so the track with the most gives the count.
    starts, counts = [span.start for span in merged], [[0] * len(tracks) for _ in merged]
    for track, own_spans in enumerate(spans):
        for span in own_spans:
            counts[bisect_left(starts, span.start + 1) - 1][track] += span.digit_count
    return [span._replace(digit_count=max(own)) for span, own in zip(merged, counts, strict=True)]


class _Evidence:
    """One track, and which of its number words are to be muted."""

    def __init__(self, track: Track) -> None:
        settings = track.settings
        self._track, self._words, self._settings = track, track.words, settings
        self._numbers: list[int] = []
        """The index of each word that is evidence. The lists below, and `_muted`, count these words only."""
        self._gains: list[float] = []
        self._costs: list[float] = []
        """Of getting to each from the one before."""
        self._speech: list[float] = []
        """Seconds of other speech between each and the one before."""
        self._muted: set[int] = set()
        for index, word in enumerate(track.words):
            if word.likeness > settings.least_likeness:
                self._add_way(track.words[self._numbers[-1] if self._numbers else index : index + 1])
                self._numbers.append(index)
                self._gains.append(gain(word, settings))

    def _add_way(self, words: Sequence[Word]) -> None:
        """`words` reach from one number word to the next."""
        pauses = [max(0, later.start - earlier.end) for earlier, later in pairwise(words)]
        speech = sum(word.end - word.start for word in words[1:-1])
        is_turn = bool(pauses) and min(pauses[0], pauses[-1]) >= SAME_BREATH
        cheap = speech if is_turn else sum(word.end - word.start for word in words[1:-1] if word.is_aside)
        paid_speech = (speech - cheap * (1 - _ASIDE_SHARE)) / FRAMES_PER_SECOND
        paid_pause = max(0, sum(pauses) / FRAMES_PER_SECOND - self._settings.free_pause_seconds)
        self._speech.append(speech / FRAMES_PER_SECOND)
        self._costs.append(paid_speech * self._settings.speech_cost + paid_pause * self._settings.pause_cost)

    def find_runs(self, min_digits: int) -> None:
        evidence, first = 0.0, 0
        for number, (own, cost) in enumerate(zip(self._gains, self._costs, strict=True)):
            if cost >= min(evidence, self._settings.longest_detour):
                evidence, first = own, number
            else:
                evidence += own - cost
            if evidence >= min_digits - self._settings.slack:
                self._mute(first, number)
                evidence, first = 0.0, number + 1
            if self._track.is_keys and self._word(number).likeness == 1:  # people key too slowly to wait for a run
                self._mute(number, number)

    def join(self, spans: Sequence[Span]) -> None:
        """Mute the digits in and beside these spans, such as a read-back of the last two on another channel."""
        reach, ends = self._frames(self._settings.edge_reach_seconds), [span.end for span in spans]
        for number, own in enumerate(self._gains):
            word = self._word(number)
            nearest = bisect_left(ends, word.start - reach)
            if own >= 1 and nearest < len(spans) and spans[nearest].start - reach <= word.end:
                self._mute(number, number)

    def spans(self) -> Iterator[Span]:
        margin, longest_gap = (
            self._frames(self._settings.margin_seconds),
            self._frames(self._settings.longest_gap_seconds),
        )
        run: list[int] = []
        for number in [*sorted(self._muted), None]:
            if run and (number != run[-1] + 1 or self._is_far(run[-1], longest_gap)):
                start, end = self._edge(self._numbers[run[0]], -1), self._edge(self._numbers[run[-1]], 1)
                yield Span(start - margin, end + margin, max(1, round(sum(self._gains[own] for own in run))))
                run = []
            if number is not None:
                run.append(number)

    def _is_far(self, number: int, longest_gap: int) -> bool:
        """From the next number word."""
        gap = self._word(number + 1).start - self._word(number).end
        return gap > longest_gap or self._speech[number + 1] > self._settings.longest_remark_seconds

    def _mute(self, first: int, last: int) -> None:
        self._muted.update(range(self._grow(first, -1), self._grow(last, 1) + 1))

    def _grow(self, number: int, step: int) -> int:
        """The furthest number word, in this direction, up to which the evidence still rises."""
        furthest, balance = number, 0.0
        while 0 <= number + step < len(self._gains) and number not in self._muted:
            balance -= self._costs[max(number, number + step)]
            if balance <= -self._settings.longest_detour:
                break
            number += step
            balance += self._gains[number]
            if balance >= 0:
                furthest, balance = number, 0.0
        return furthest

    def _edge(self, index: int, step: int) -> int:
        """Where muting stops, going from this word in this direction. Time is turned round to go backwards."""

        def times(word: Word) -> tuple[int, int]:
            return (word.start, word.end) if step > 0 else (-word.end, -word.start)

        edge = times(self._words[index])[1]
        word_frames, reach = (
            self._frames(self._settings.edge_word_seconds),
            self._frames(self._settings.edge_reach_seconds),
        )
        start = end = None
        for other in range(index + step, len(self._words) if step > 0 else -1, step):
            begins, ends = times(self._words[other])
            if begins - (edge if end is None else end) >= (reach if end is None else SAME_BREATH):
                break
            start, end = begins if start is None else start, ends
            if end - start > _LONE_WORD * word_frames:
                return step * (start + word_frames if start - edge < SAME_BREATH else edge)
        return step * (edge if end is None else end)

    def _word(self, number: int) -> Word:
        return self._words[self._numbers[number]]

    def _frames(self, seconds: float) -> int:
        return round(seconds * FRAMES_PER_SECOND)


def _merge(spans: list[Span]) -> list[Span]:
    """Join the spans that overlap or nearly touch. The counts are left out."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start <= merged[-1].end + SAME_BREATH:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, span.end))
        else:
            merged.append(Span(span.start, span.end, 0))
    return merged
