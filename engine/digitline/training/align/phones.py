"""Phone alignments of all the speech, given a lexicon.

They say where each word of a sentence lies, and they are the targets of the network's second task.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from digitline.errors import DataError
from digitline.features.spec import Features
from digitline.training.align.flat_start import Script, bootstrap, spread
from digitline.training.align.gaussians import pack
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language
from digitline.training.data.textfiles import normalise, read_text
from digitline.training.progress import track

UNKNOWN = 1
"""The state of words that the lexicon lacks. State 0 is silence, and each phone has two more."""


class Lexicon:
    def __init__(self, name: str, language: Language) -> None:
        pronunciations: dict[str, list[str]] = {}
        for line in read_text(_locate(name)).split("\n"):
            if len(fields := line.partition("#")[0].split()) > 1 and not line.startswith(";;;"):
                pronunciations.setdefault(normalise(fields[0]), fields[1:])
        for homophone, word in language.homophones.items():
            if homophone in pronunciations:
                pronunciations.setdefault(word, pronunciations[homophone])
        pronunciations |= {word: phones.split() for word, phones in language.pronunciations.items()}
        spelled = {phone for phones in pronunciations.values() for phone in phones}
        unstressed = {phone: re.sub(r"[012]$", "", phone) for phone in spelled}
        inventory = sorted(set(unstressed.values()))
        self._pronunciations = pronunciations
        self._is_borrowed = any(word in language.pronunciations for word in language.digits)
        self._first_state = {phone: 2 + 2 * inventory.index(unstressed[phone]) for phone in spelled}
        self.state_count = 2 + 2 * len(inventory)

    def __contains__(self, word: str) -> bool:
        return word in self._pronunciations

    def homophones(self) -> str:
        """For `Model.homophones`. There are none if the lexicon is that of another language."""
        groups: dict[tuple[int, ...], list[str]] = {}
        for word in () if self._is_borrowed else filter(str.isalpha, sorted(self._pronunciations)):
            groups.setdefault(tuple(self.states(word)), []).append(word)
        return "\n".join(" ".join(words) for words in groups.values() if len(words) > 1)

    def states(self, word: str) -> list[int]:
        if word not in self:
            return [UNKNOWN] * min(len(word), 8)
        return [self._first_state[phone] + half for phone in self._pronunciations[word] for half in (0, 1)]


def _locate(name: str) -> Path:
    if name != "cmudict":
        return Path(name)
    try:
        from pocketsphinx import get_model_path
    except ImportError:
        raise DataError("the lexicon `cmudict` comes with PocketSphinx: pip install pocketsphinx") from None
    return Path(get_model_path("en-us/cmudict-en-us.dict"))


def align_phones(clips: Sequence[Clip], language: Language, lexicon: Lexicon, features: Features) -> None:
    """Set `phones` and `spans` on every clip that can be aligned."""
    scripts = [
        Script.of([lexicon.states(language.word_for(t) if t.isdecimal() else t) for t in clip.entry.tokens])
        for clip in clips
    ]
    # A first guess is only any good on short clips, and sentences have to outweigh the many single words.
    short = [i for i, clip in enumerate(clips) if clip.frames < 350]
    sentences = [i for i in short if len(clips[i].labels) > 1]
    words = [i for i in short if len(clips[i].labels) == 1]
    chosen = [sentences[i] for i in spread(len(sentences), 2500)] + [words[i] for i in spread(len(words), 1200)]
    chosen = chosen or list(spread(len(clips), 200))
    mixtures = bootstrap(
        [features.compute(clips[i].samples()) for i in chosen],
        [scripts[i] for i in chosen],
        [scripts[i].states[scripts[i].guess(clips[i].samples())] for i in chosen],
        lexicon.state_count,
        "Learning phones",
    )
    scorer = pack(mixtures).scorer()
    for clip, script in track(zip(clips, scripts, strict=True), "Aligning phones", len(clips)):
        path = script.align(scorer.score(features.compute(clip.samples())))
        if path is not None:
            clip.phones, clip.spans = script.states[path].astype(np.int16), script.spans(path)
            clip.positions = np.zeros_like(clip.phones)
