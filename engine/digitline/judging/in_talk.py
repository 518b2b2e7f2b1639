"""Reads the numbers of an answer one by one, each where the decoder's words say that it is."""

import math
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import partial
from typing import NamedTuple

import numpy as np

from digitline.basics.arrays import Floats
from digitline.events import Cause
from digitline.judging.cues import doubt
from digitline.judging.line import LineState
from digitline.judging.reading import Context, Reading
from digitline.judging.second_pass import pause_scores, read_again
from digitline.judging.word_roles import HeardWord, weigh_roles
from digitline.models.decoding import WordClass
from digitline.models.model import Model
from digitline.numbers.grammar import OTHER, Kind, Token
from digitline.numbers.sentences import FoundNumber, find_numbers
from digitline.numbers.words import SaidWord, WordRole
from digitline.options import Options

_MARGIN = 20
"""Frames that are searched on each side of a number, if no other word is there."""
_FILLER_HANDICAP = 6.0
"""Taken from the scores of other speech and of asides, where the decoder has written a number word."""
_WRITTEN_AS_NUMBERS = WordClass.NUMBER, WordClass.SOUND_ALIKE, WordClass.PLURAL
_BESIDE = 2
"""Words."""
_ALIKE = dict.fromkeys((WordRole.OTHER, WordRole.NOTHING), (WordRole.OTHER, WordRole.NOTHING))
"""Roles that make no difference to a number."""


class Finding(NamedTuple):
    """One number of an answer."""

    reading: Reading
    frames: range
    """Those that were searched. The reading counts its own from the first."""
    refusal: Cause | None = None
    corrects: bool | None = None
    """Whether it comes after a correction, or None to leave that to the reading."""


class TalkReader:
    def __init__(
        self,
        heard: Sequence[HeardWord],
        scores: Floats,
        model: Model,
        options: Options,
        whole: Reading,
        line: LineState | None,
    ) -> None:
        """`whole` is the reading of the whole answer, from the same scores."""
        assert model.second_pass and model.second_pass.decoding
        self._scores, self._model, self._options, self._whole, self._line = scores, model, options, whole, line
        roles = weigh_roles(heard, model.second_pass.decoding.roles)
        said = np.flatnonzero(roles.argmax(axis=1) != WordRole.NOTHING)
        self._unsaid = [(word, own) for word, own in zip(heard, roles, strict=True) if own.argmax() == WordRole.NOTHING]
        self._heard, self._roles = [heard[index] for index in said.tolist()], roles[said]
        self._words = [
            SaidWord(word.text, WordRole(int(own.argmax())), word.start, word.end)
            for word, own in zip(self._heard, self._roles, strict=True)
        ]

    def findings(self) -> list[Finding]:
        numbers = find_numbers(self._words, self._model.lexicon, self._whole.constraint)
        return [self._read(number) for number in numbers]

    def _read(self, number: FoundNumber) -> Finding:
        words, span, lexicon = self._words, number.span, self._model.lexicon
        start = max(words[span.start].start - _MARGIN, words[span.start - 1].end if span.start else 0)
        stop = min(
            words[span[-1]].end + _MARGIN, words[span.stop].start if span.stop < len(words) else len(self._scores)
        )
        start, stop = min(start, words[span.start].start), max(stop, words[span[-1]].end)
        scores, inserted, names = self._scores[start:stop].copy(), [], {}
        fillers = np.append(self._model.state_classes.letter, self._model.state_classes.other)
        decoded = list(zip(number.labels, self._heard[span.start : span.stop], strict=True))
        for label, word in decoded:
            own = slice(max(word.start - start, 0), max(word.end - start, 0))
            if label == OTHER or lexicon.has_states(label):
                scores[own, fillers] -= _FILLER_HANDICAP * (word.kind in _WRITTEN_AS_NUMBERS)
            else:  # the search has no states for it, or is not asked about it
                scores[own] = pause_scores(self._model)
                inserted.append(Token(label, own.start, own.stop))
                names[own.start] = word.text
        written = lexicon.spell([label for label, word in decoded if label != OTHER and word.kind != WordClass.MISSED])
        is_all = len(span) == len(words) and not inserted
        context = Context(lexicon, tuple(inserted), names, written, is_all, partial(self._cues, number, written))
        line = self._line and self._line.counted_from(start)
        reading = read_again(scores, None, self._model, self._options, self._whole, line, context)
        return Finding(reading, range(start, stop), number.refusal, number.corrects)

    def _cues(self, number: FoundNumber, written: str, digits: str) -> dict[str, float]:
        span, words, lexicon = number.span, self._words, self._model.lexicon
        near = range(max(span.start - 1, 0), min(span.stop + 1, len(words)))
        first, last = words[near.start].start, words[near[-1]].end
        # The networks cannot tell "or" from "four", so they cast no doubt on one that the decoder is sure of.
        partings = {
            i for i in near if words[i].text in lexicon.wording.group("partings") and self._heard[i].probability >= 0.5
        }
        taken = [(self._roles[index], number.roles[index]) for index in near if index in number.roles.keys() - partings]
        taken += [(own, WordRole.NOTHING) for word, own in self._unsaid if first <= word.start < last]
        certainty = math.prod(sum(own[list(_ALIKE.get(role, [role]))].tolist()) for own, role in taken)
        if self._heard[span.start].cues.sound_alike_in_talk:  # only the decoder can tell this "four" from a "for"
            certainty *= self._heard[span.start].probability
        own = [
            self._heard[i]
            for i, label in zip(span, number.labels, strict=True)
            if label >= 0 and lexicon.kind(label) < Kind.HESITATION
        ]

        def is_counted(index: int) -> bool:
            return number.roles.get(index) in (WordRole.NUMBER, WordRole.LETTER)

        beside = {*range(max(span.start - _BESIDE, 0), min(span.stop + _BESIDE, len(words)))} - {*span}
        worst, *others = sorted(word.probability for word in self._heard[span.start : span.stop])
        clearness = math.prod(others) ** (3 / len(others)) if others else 1
        between = (i for i, step in ((span.start - 1, -1), (span.stop, 1)) if is_counted(i + step))
        return {
            "decoder_odd_word": (1 - worst) * clearness,
            "decoder_dissents": (written != digits) * clearness,
            "doubtful_parting": max((1 - self._heard[index].probability for index in between), default=0),
            "decoder_agrees": float(written == digits),
            "decoder_differs": 1 - SequenceMatcher(None, written, digits, autojunk=False).ratio(),
            "decoder_counts_otherwise": float(len(written) != len(digits)),
            "decoder_doubt": max((word.cues.decoder_doubt for word in own), default=1),
            "decoder_rivals": doubt(math.prod(self._heard[i].probability for i in range(span.start, near.stop))),
            "all_passes_agree": float(written == digits and self._whole.first_guess == digits),
            "role_doubt": doubt(certainty),
            "words_beside": math.log1p(len(words) - len(span)),
            "numbers_beside": math.log1p(sum(map(is_counted, beside))),
        }
