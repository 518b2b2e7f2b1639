"""Made-up calls for the kinds of answer other than digits, with the same faults as those of digits."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from digitline.basics.clock import FRAME_SAMPLES
from digitline.models.model import Model
from digitline.numbers.words import SaidWord
from digitline.training.augment import faults
from digitline.training.fit.answer_examples import AnswerExamples, Example, Shares, questions_for
from digitline.training.fit.simulated_calls import SimulatedCall, draw_fault, to_pcm, with_least_noise
from digitline.training.fit.speakers import Speakers
from digitline.training.progress import note, track

_SHARES = Shares(labelled=0.55, found=0.35, revoiced=0.15, talk=0.12)
_SHARES_WITH_MORE_TALK = Shares(labelled=0.3, found=0.35, revoiced=0, talk=0.3)
"""Talk is often taken for a yes or a no."""
_HARSH, _SPEED_SPREAD = 0.2, 0.06
_FEWEST_CLIPS, _EACH_CLIP = 10, 20
"""The clips that a kind needs, and the most calls that it gets for each of them."""
_FAULTS = (faults.close_cut, 0.1), (faults.late_start, 0.05), (faults.cut_end, 0.07), (faults.reported_loss, 0.02)
_SPEECH = 3e-3
"""Of the loudest frame's power."""


def simulate_answers(speakers: Speakers, model: Model) -> Iterator[SimulatedCall]:
    """No network has learnt from `speakers`."""
    recipe, lacking = speakers.run.recipe, []
    for question in questions_for(model):
        examples, kind = AnswerExamples(question, speakers, model.reader), question.kind
        if examples.count < _FEWEST_CLIPS:
            lacking.append(kind.name)
            continue
        # An answer that the first pass can read has a confidence for each listener.
        shares, times = (_SHARES, 1) if kind.needs_decoder else (_SHARES_WITH_MORE_TALK, 3)
        count = min(_EACH_CLIP * examples.count, times * recipe.second_pass.decoded_answers)
        for index in track(range(count), f"Making calls for {kind.name}"):
            rng = np.random.default_rng([recipe.seed, index, *kind.name.encode()])
            yield _call(kind.name, examples.draw(rng, shares, _HARSH, _SPEED_SPREAD), rng)
    if lacking:
        note(f"The held-out data has too few answers to fit the confidence of expect={', '.join(lacking)}")


def _call(expect: str, example: Example, rng: Generator) -> SimulatedCall:
    samples, right = with_least_noise(example.samples, rng), [example.right] * bool(example.right)
    fault = draw_fault(rng, _FAULTS) if right else None
    if not fault:
        return SimulatedCall(to_pcm(samples), range(0), [], right, expect=expect)
    damaged = fault(samples, _even_words(samples, len(example.words)), rng)
    words = list[SaidWord]() if fault is faults.close_cut else None
    return SimulatedCall(to_pcm(damaged.samples), damaged.reported, words, right, True, expect)


def _even_words(samples: np.ndarray, count: int) -> list[range]:
    """These clips are not aligned, so their speech is shared evenly among their words."""
    powers = samples[: len(samples) // FRAME_SAMPLES * FRAME_SAMPLES].reshape(-1, FRAME_SAMPLES).var(axis=1)
    least = min(max(powers.max() * _SPEECH, 4 * np.quantile(powers, 0.1)), powers.max())
    first, last = np.flatnonzero(powers >= least)[[0, -1]]
    edges = np.linspace(first * FRAME_SAMPLES, (last + 1) * FRAME_SAMPLES, count + 1).astype(int).tolist()
    return [range(start, stop) for start, stop in pairwise(edges)]
