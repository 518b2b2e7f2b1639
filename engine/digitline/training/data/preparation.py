"""Before training: which words the data can teach, and which speakers to keep out of it."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from digitline.basics.clock import FRAMES_PER_SECOND
from digitline.errors import DataError
from digitline.numbers.vocabulary import Vocabulary
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language
from digitline.training.data.manifest import Entry, report
from digitline.training.progress import warn

_FEWEST_CLIPS = 8
_FEWEST_EXAMPLES = 8
"""Of a word that is not a digit or a repeat. With fewer it would do more harm than good."""
_LONGEST_SECONDS = 120
_NAMELESS_GROUPS = 100


def warn_of_strange_words(entries: Sequence[Entry], language: Language) -> None:
    """Other words are welcome, as speech to reject. But a rare one in a manifest of digits is more likely a slip."""
    known = {*language.words, *language.numerals, *language.letters}
    counts = Counter(language.word_for(token) for entry in entries for token in entry.tokens)
    if sum(counts[word] for word in known) > 0.8 * counts.total():
        rare = [
            (e.where, t) for e in entries for t in e.tokens if counts[t] in (1, 2) and language.word_for(t) not in known
        ]
        for where, token in rare[:20]:
            warn(f"{where}: {token!r} is not a word of the language {language.name!r}; it is taken for other speech")
        blank = [entry.where for entry in entries if not entry.tokens]
        if blank:
            warn(f"{blank[0]}: the text is empty, so the clip is taken for noise ({len(blank)} such rows)")


def check_clips(clips: Sequence[Clip]) -> None:
    report(
        [
            f"{clip.entry.where}: the clip is longer than {_LONGEST_SECONDS} s; divide it with offset and duration"
            for clip in clips
            if clip.entry.tokens and clip.frames > _LONGEST_SECONDS * FRAMES_PER_SECOND
        ]
    )


def learnable(counts: Counter[str], language: Language) -> list[str]:
    plain = (*language.digits, *language.repeats)
    return [word for word in language.words if counts[word] >= (1 if word in plain else _FEWEST_EXAMPLES)]


def choose_vocabulary(clips: Sequence[Clip], language: Language) -> Vocabulary:
    counts = Counter(language.word_for(token) for clip in clips for token in clip.entry.tokens)
    if not any(counts[word] for word in language.digits):
        raise DataError(f"no transcript holds a digit of the language {language.name!r}: {', '.join(language.digits)}")
    for word in (*language.digits, *language.repeats):
        if not counts[word]:
            warn(f"the word {word!r} has no examples and is left out")
    kept = learnable(counts, language)
    if rare := [word for word in language.words if counts[word] and word not in kept]:
        warn(f"these words have fewer than {_FEWEST_EXAMPLES} examples and are left out: {', '.join(rare)}")
    letters = sum(len(language.spelled_letters(clip.entry.tokens)) for clip in clips)
    others = sum(counts[word] for word in {*language.numerals, *language.number_words} if word not in kept)
    return language.vocabulary(kept, letters > others)


def hold_out(
    clips: Sequence[Clip], share: float, seed: int, shares: Mapping[str, float] | None = None
) -> tuple[list[Clip], list[Clip]]:
    """Split by speaker, taking the same share of those who say strings, single digits, other words and nothing.

    Speakers whose names begin as a key of `shares` does are a kind of their own, with that share.
    Clips with no speaker are grouped with their neighbours, since manifests tend to list a speaker's clips together.
    """
    if sum(clip.known_words > 0 for clip in clips) < _FEWEST_CLIPS:
        raise DataError(f"training needs at least {_FEWEST_CLIPS} clips with digits in them")
    enough_names = len({clip.speaker for clip in clips if clip.known_words}) >= 5
    groups: dict[str, list[Clip]] = defaultdict(list)
    for row, clip in enumerate(clips):
        named = enough_names and clip.speaker
        groups[clip.speaker if named else f"rows {row * _NAMELESS_GROUPS // len(clips)}"].append(clip)
        clip.speaker = clip.speaker or f"row {row}"

    kinds: dict[tuple[str, int], list[str]] = defaultdict(list)
    for name, own in groups.items():
        strings = any(1 < clip.known_words == len(clip.labels) for clip in own)
        singles = any(1 == clip.known_words == len(clip.labels) for clip in own)
        kind = "strings" if strings else "singles" if singles else "words" if own[0].labels else "noise"
        prefix = next((prefix for prefix in shares or {} if name.startswith(prefix)), None)
        kinds[(prefix, 0) if prefix else (kind, len(own) > 100)].append(name)

    remaining = Counter(label for clip in clips for label in clip.labels if label >= 0)
    rng = np.random.default_rng(seed)
    chosen = set()
    for (kind, _), names in sorted(kinds.items()):
        wanted = max(
            round((shares or {}).get(kind, share) * len(names)), kind in ("strings", "singles") and len(names) > 2
        )
        for name in rng.permutation(names).tolist():
            own_words = Counter(label for clip in groups[name] for label in clip.labels if label >= 0)
            if wanted and all(2 * count <= remaining[label] for label, count in own_words.items()):  # keep rare words
                chosen.add(name)
                remaining -= own_words
                wanted -= 1
    held_out = [clip for name, own in groups.items() if name in chosen for clip in own]
    if not any(clip.known_words for clip in held_out):
        raise DataError("there are too few examples of each word to keep some for calibration; add more clips")
    return [clip for name, own in groups.items() if name not in chosen for clip in own], held_out
