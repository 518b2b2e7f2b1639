"""Makes the sentence reader's examples: sentences as a listener would pass them on, with pauses and mishearings."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

from digitline.answers.kind import AnswerKind
from digitline.answers.kinds import KINDS
from digitline.errors import DataError
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.words import UNKNOWN, SaidWord, WordRole
from digitline.training.data.language import Language, tokenise
from digitline.training.data.sentences import Piece, Sentence, Sentences, is_held_out
from digitline.training.data.textfiles import read_text
from digitline.understand.features import PHRASE, look_up
from digitline.understand.reader import Act, Tag
from digitline.understand.spans import ROLES

# The share of sentences, or of words, to which each thing happens.
_TIMED, _WITH_ROLES, _FIRST_PASS, _MISHEARD, _NONSENSE = 0.65, 0.6, 0.12, 0.5, 0.14
_STRANGE, _GARBLED, _DROPPED, _FILLED, _REPEATED = 0.1, 0.04, 0.025, 0.02, 0.01
_PAUSE_AT_COMMA, _PAUSE_AT_SPAN, _PAUSE_IN_SPAN, _PAUSE_IN_TALK = 0.55, 0.3, 0.15, 0.04
_OFF_TOPIC_LOST = 0.3
_SHORT = 2
"""A yes or a no of so few words cannot bear the loss of one."""
_STRANGER = "<strange>"
"""A word that the reader has never seen."""


class _Slips(NamedTuple):
    """The shares of words that the decoder writes as other words."""

    lost: float
    """A word of a span, as an unrelated word."""
    as_sound_alike: float
    """A number word of a span, as when "four" becomes "for"."""
    as_number: float
    """A word of talk, as when "to" becomes "two"."""
    as_part: float
    """A word of talk as one that it expects, as when "send" becomes "cents"."""


_OF_DIGITS, _OF_SYMBOLS, _OF_WORDS = (
    _Slips(0.04, 0.15, 0.03, 0),
    _Slips(0.05, 0.02, 0.03, 0),
    _Slips(0.015, 0.02, 0.25, 0.03),
)


class Example(NamedTuple):
    expect: str
    words: list[SaidWord]
    tags: list[Tag]
    act: Act


class _Word(NamedTuple):
    text: str
    tag: Tag
    after_comma: bool = False
    sound: str = ""
    """What was said, if the decoder wrote something else."""


def read_wordings(path: Path) -> Iterator[Sentence]:
    """Other people's sentences, as JSON lines of `expect`, `text` and `value`.

    They do not show which words say a value. So only a yes, a no and talk without a value are of use.
    """
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            row = json.loads(line) if line.strip() else None
            if row and (KINDS[row["expect"]].denial or not row["value"]):
                act = {"yes": Act.AGREES, "no": Act.DISAGREES, "": Act.NEITHER}[row["value"]]
                text = ", ".join(" ".join(tokenise(part)) for part in row["text"].split(","))
                yield Sentence((row["expect"],), act, (Piece(Tag.TALK, text or ","),), is_held_out(text))
        except (ValueError, LookupError, TypeError, AttributeError):
            raise DataError(f"{path}:{number}: the line is not JSON with an expect, a text and a value") from None


class ExampleMaker:
    def __init__(self, sentences: Sentences, language: Language, lexicon: Lexicon, rng: Random) -> None:
        self._sentences, self._language, self._lexicon, self._rng = sentences, language, lexicon, rng
        self._same = {old: new for old, new in lexicon.wording.group("same_as").items() if " " not in old + new}
        self._alikes = {new: [old for old in self._same if self._same[old] == new] for new in self._same.values()}
        self._fillers, self._learnt = list(lexicon.wording.group("fillers")), set(language.words)
        self._others = [own for own in sentences.all if own.act == Act.NEITHER and not own.held_out]
        self._parts = {
            name: [word for group in kind.parts for word in lexicon.wording.group(group) if " " not in word]
            for name, kind in KINDS.items()
        }
        written = {word for own in sentences.all for _, text in own.pieces for word in text.lower().split()}
        self._talk = [_STRANGER, *sorted(word for word in written if word.isalpha() and not look_up(word, lexicon)[0])]

    def make(self, sentence: Sentence) -> Example:
        said, rng = self._sentences.fill(sentence, self._rng), self._rng
        words = list(self._words(said.pieces, said.expect))
        kind = KINDS[said.expect]
        has_roles = kind.from_search and rng.random() < _WITH_ROLES
        if kind.denial and rng.random() < _NONSENSE:
            words = [_Word(text, Tag.TALK) for text in self._off_topic()]
            said = said._replace(act=Act.NEITHER)
        elif rng.random() < _MISHEARD and (len(words) > _SHORT or not kind.denial):
            words = [own for word in words for own in self._mishear(word, kind)] or words
        heard = self._timed(words, has_roles, rng.random() < _TIMED)
        if kind.denial and rng.random() < _FIRST_PASS:
            heard = self._as_first_pass(heard)
        return Example(said.expect, heard, [word.tag for word in words[: len(heard)]], said.act)

    def _words(self, pieces: Sequence[Piece], expect: str) -> Iterator[_Word]:
        after_comma = False
        for tag, text in pieces:
            is_phrase = expect == "phrase" and _in_span(tag)
            for index, part in enumerate(text.split(",")):
                after_comma |= index > 0
                for word in [PHRASE] if is_phrase else tokenise(part):
                    yield _Word(word, tag, after_comma)
                    after_comma = False

    def _mishear(self, word: _Word, kind: AnswerKind) -> list[_Word]:
        """A word of a span stays in it, however it is written. So the grammar refuses what is left of the answer."""
        rng, text = self._rng, word.text
        slips = _OF_DIGITS if kind.from_search else _OF_SYMBOLS if kind.alphabet else _OF_WORDS

        def written(other: str) -> list[_Word]:
            return [word._replace(text=other, sound=text)]

        if text == PHRASE:
            return [word]
        if self._fillers and rng.random() < _FILLED:
            return [word, _Word(rng.choice(self._fillers), Tag.TALK)]
        if _in_span(word.tag):
            if text in self._alikes and rng.random() < slips.as_sound_alike:
                return written(rng.choice(self._alikes[text]))
            return written(self._unrelated(text)) if rng.random() < slips.lost else [word]
        if text in self._same and rng.random() < slips.as_number:
            return written(self._same[text])
        if look_up(text, self._lexicon)[2]:
            return [word]
        if rng.random() < slips.as_part and (parts := self._parts[kind.name]):
            return written(rng.choice(parts))
        if rng.random() < _STRANGE:
            return written(rng.choice([_STRANGER, _STRANGER, rng.choice(self._talk)]))
        if rng.random() < _GARBLED:
            return written(self._garbled(text))
        return [] if rng.random() < _DROPPED else [word] * (1 + (rng.random() < _REPEATED))

    def _off_topic(self) -> list[str]:
        """A few words of other talk, some of them misheard. The reader must not agree without a reason."""
        rng, plain = self._rng, self._lexicon.wording.group("yes_no")
        count = rng.choice([1, 1, 2, 2, 3, 3, 4, 5, 6])
        words = tokenise(self._sentences.fill(rng.choice(self._others), rng).text) if self._others else ()
        start = rng.randrange(max(len(words) - count, 0) + 1)
        piece = words[start : start + count] or [_STRANGER]
        return [self._unrelated(word) if word in plain or rng.random() < _OFF_TOPIC_LOST else word for word in piece]

    def _unrelated(self, text: str) -> str:
        return self._rng.choice([_STRANGER, self._garbled(text), self._rng.choice(self._talk)])

    def _garbled(self, text: str) -> str:
        at = self._rng.randrange(len(text))
        return text[:at] + self._rng.choice(text) + text[at + 1 :] if len(text) > 3 else _STRANGER

    def _timed(self, words: list[_Word], has_roles: bool, has_times: bool) -> list[SaidWord]:
        rng, heard, now = self._rng, [], 1
        for index, word in enumerate(words):
            if (
                word.text in self._fillers
                and 0 < index < len(words) - 1
                and words[index - 1].tag == words[index + 1].tag
            ):
                words[index] = word._replace(tag=words[index - 1].tag)
            chance = _PAUSE_IN_SPAN if _in_span(word.tag) else _PAUSE_IN_TALK
            chance = (
                _PAUSE_AT_COMMA if word.after_comma else _PAUSE_AT_SPAN if word.tag != words[index - 1].tag else chance
            )
            start = now + (rng.randrange(5, 35) if rng.random() < chance else 0)
            now = start + rng.randrange(5, 15) + 2 * len(word.sound or word.text)
            role = self._role(word) if has_roles else WordRole.OTHER
            heard.append(SaidWord(word.text, role, start * has_times, now * has_times))
        return heard

    def _role(self, word: _Word) -> WordRole:
        """What the networks would make of it. They often hear a digit in a near miss such as "or"."""
        text, lexicon, inside = word.sound or word.text, self._lexicon, _in_span(word.tag)
        if inside and text in lexicon.wording.group("plurals"):
            return WordRole.PLURAL
        if text in self._language.letters:
            return WordRole.LETTER if self._rng.random() < (0.95 if inside else 0.1) else WordRole.OTHER
        if lexicon.is_number_word(text) and text in self._learnt:
            chance = 0.99 if inside else 0.7
        else:
            chance = 0.5 if text in self._same else 0.2 if text in self._language.near_misses else 0.015
        return WordRole.NUMBER if self._rng.random() < chance else WordRole.OTHER

    def _as_first_pass(self, words: Sequence[SaidWord]) -> list[SaidWord]:
        """The search knows only the words that the networks have learnt. The rest is stretches of other speech."""
        heard: list[SaidWord] = []
        for word in words:
            text = self._language.word_for(word.text)
            if text not in self._learnt and heard and heard[-1].text == UNKNOWN:
                heard[-1] = heard[-1]._replace(end=word.end)
            else:
                heard.append(word._replace(text=text if text in self._learnt else UNKNOWN))
        return heard


def _in_span(tag: Tag) -> bool:
    return ROLES.start <= tag < ROLES.stop
