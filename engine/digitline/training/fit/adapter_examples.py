"""What the decoder's adapter learns from: made-up answers of every kind, encoded once, with the words to write."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from digitline.acoustics.decoder import MAX_SECONDS
from digitline.acoustics.encoder import Encoder, mel_power
from digitline.acoustics.tokens import Tokens
from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE
from digitline.models.files import write_atomically
from digitline.models.model import Model
from digitline.numbers.words import WordRole
from digitline.training.fit.answer_examples import AnswerExamples, Shares, questions_for
from digitline.training.fit.simulated_calls import CallMaker, CallMix
from digitline.training.fit.speakers import Speakers
from digitline.training.progress import track

DIGITS = "digits"
_KIND_SHARES = {DIGITS: 0.58, "code": 0.16, "yes_no": 0.09, "date": 0.07, "amount": 0.06, "expiry": 0.04}
_ANSWERS = Shares(labelled=0.3, found=0.45, revoiced=0.45, talk=0.15)
_FEWEST = 30
"""With fewer clips than this, a kind is not learnt."""
_TEMPO = -0.15, 0.25
"""Logarithms. Words that were said one by one are slow, so most copies are faster."""
_GROUP = 250
"""Examples that are made and kept together."""

_Draw = Callable[[Generator], tuple[list[str], Floats]]


class Round(NamedTuple):
    """What one round of training hears."""

    name: str
    calls: CallMix
    fine_clips: float
    """The share of the answers to `digits` that are clips of the recipe's `fine_speakers`."""


BROAD = Round(
    "broad",
    CallMix(
        strings=0.2, spliced=0.1, lone_digits=0.04, lone_teens=0.03, natural=0.04, interrupted=0.06, with_asides=0.03,
        in_talk=0.07, near_misses=0.09, letters=0.05, revoiced=0.12, long=0.025, talk=0.13, sounds=0.025,
        harshness=0.65, speed_spread=0.09, has_faults=False,
    ),
    fine_clips=0,
)  # fmt: skip
FINE = Round(
    "fine",
    BROAD.calls._replace(spliced=0.06, interrupted=0.1, led_in=0.1, letters=0.06, talk=0.22, harshness=0.3),
    fine_clips=0.3,
)


class EncodedAnswer(NamedTuple):
    kind: str
    encoded: Floats
    tokens: list[int]


def encode_answers(speakers: Speakers, model: Model, encoder: Encoder, round: Round, count: int) -> list[EncodedAnswer]:
    run, spell, answers = speakers.run, _speller(Tokens(encoder.folder)), []
    sources = cache(lambda: _sources(speakers, model, round))
    for index in track(range(-(-count // _GROUP)), "Encoding answers"):
        path = run.checkpoint(f"answers-{round.name}", f"-{index}.npz")
        if not path.exists():
            rng = np.random.default_rng([run.recipe.seed, index, *round.name.encode()])
            kinds, texts, encoded = zip(
                *(_make(sources(), encoder, rng) for _ in range(min(count, _GROUP))), strict=True
            )
            with write_atomically(path) as file:
                ends = np.cumsum([len(own) for own in encoded])
                np.savez(file, kinds=kinds, texts=texts, ends=ends, encoded=np.concatenate(encoded, dtype=np.float16))
        with np.load(path) as saved:
            parts = saved["kinds"].tolist(), np.split(saved["encoded"], saved["ends"][:-1]), saved["texts"].tolist()
            answers += [EncodedAnswer(kind, own, spell(text.split())) for kind, own, text in zip(*parts, strict=True)]
    return answers


def _make(sources: dict[str, _Draw], encoder: Encoder, rng: Generator) -> tuple[str, str, Floats]:
    shares = np.array([_KIND_SHARES[kind] for kind in sources])
    while True:
        kind = list(sources)[rng.choice(len(sources), p=shares / shares.sum())]
        words, samples = sources[kind](rng)
        is_written_out = all(words) and not re.search(r"\d", "".join(words))
        if is_written_out and SAMPLE_RATE // 8 < len(samples) < MAX_SECONDS * SAMPLE_RATE * np.exp(_TEMPO[0]):
            power = mel_power(samples)
            picked = np.arange(0, len(power), np.exp(rng.uniform(*_TEMPO))).astype(int)
            return kind, " ".join(words), encoder.encode_whole(power[picked[: len(picked) // 2 * 2]])


def _sources(speakers: Speakers, model: Model, round: Round) -> dict[str, _Draw]:
    run, spread = speakers.run, round.calls.speed_spread
    maker, harshness = CallMaker(speakers, model, round.calls), round.calls.harshness * run.recipe.scenes.harshness
    fine = [clip for clip in speakers.answers if clip.speaker.startswith(run.recipe.adapter.fine_speakers)]

    def call(rng: Generator) -> tuple[list[str], Floats]:
        if fine and rng.random() < round.fine_clips:
            clip = fine[rng.integers(len(fine))]
            letters = run.language.spelled_letters(clip.entry.tokens)
            words = [word.upper() if index in letters else word for index, word in enumerate(clip.entry.tokens)]
            return words, speakers.carry(clip, rng, rng.random() < harshness, float(np.exp(rng.normal(0, spread))))
        made = maker.make(rng)
        words = [word.text.upper() if word.role == WordRole.LETTER else word.text for word in made.words or ()]
        return words, made.pcm / np.float32(32768)

    def answers(examples: AnswerExamples) -> _Draw:
        def draw(rng: Generator) -> tuple[list[str], Floats]:
            words, _, samples = examples.draw(rng, _ANSWERS, harshness, spread)
            return words, samples

        return draw

    sources: dict[str, _Draw] = {DIGITS: call}
    for question in questions_for(model):
        if (examples := AnswerExamples(question, speakers, model.reader)).count >= _FEWEST:
            sources[question.kind.name] = answers(examples)
    return sources


def _speller(tokens: Tokens) -> Callable[[Sequence[str]], list[int]]:
    """A word has a capital only where it then takes fewer tokens, as a name does."""

    @cache
    def spell(word: str) -> list[int]:
        return min(map(tokens.of, (word, word.capitalize())), key=len)

    return lambda words: [token for word in words for token in spell(word)]
