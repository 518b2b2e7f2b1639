"""Plays calls of held-out speakers to a model, as a gateway would, and keeps what each listener made of them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.answers.kinds import KINDS
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.models.confidence import Listener
from digitline.models.model import Model
from digitline.options import Options
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import hear_search
from digitline.recognition.judge.verdict import Verdict
from digitline.recognition.listeners import recognise
from digitline.search.beam import BeamSearch
from digitline.stream import Stream
from digitline.training.data.clips import Clip
from digitline.training.fit.answer_calls import simulate_answers
from digitline.training.fit.answer_examples import TODAY
from digitline.training.fit.phrase_calls import simulate_phrases
from digitline.training.fit.simulated_calls import SimulatedCall, simulate_calls
from digitline.training.fit.speakers import Speakers
from digitline.training.fit.training_run import TrainingRun
from digitline.turns.pending import PendingFinal
from digitline.turns.prompt import Prompt

_OPTIONS = {"dtmf": False, "min_level": -70}


class HeldOutCall:
    def __init__(self, call: SimulatedCall, model: Model, encoder: Encoder | None = None) -> None:
        self.call, self.encoder, self._model = call, encoder, model
        self._options = _OPTIONS | {"expect": call.expect, "phrases": call.phrases or None}

    @property
    def right(self) -> str:
        """The digits, if the call is one number and no fault has changed it."""
        return self.call.numbers[0] if len(self.call.numbers) == 1 and self.call.words else ""

    @cached_property
    def scores(self) -> Floats:
        """Kept so that the search can be run on them again and again."""
        model = self._model
        silence = (model.scorer.delay + model.features.analysis.delay + 3) * FRAME_SAMPLES
        return model.scorer.score(model.features.compute(np.pad(self.call.pcm, (0, silence)) / np.float32(32768)))

    def expectation(self, model: Model) -> Expectation:
        return Expectation(Options.parse(self._options), model, TODAY)

    def read(self, model: Model) -> Verdict:
        """With this model's search alone."""
        search = BeamSearch(model.tables)
        search.run(self.scores)
        expectation = self.expectation(model)
        return recognise(hear_search(search, Listener.FIRST, expectation), expectation)

    def play(self, model: Model) -> Verdict | None:
        """The first pass's verdict, from a real stream. None unless the call is taken for exactly one answer."""
        verdicts, _ = self._stream(model, "off")
        return verdicts[0] if len(verdicts) == 1 else None

    def play_again(self, model: Model) -> PendingFinal | None:
        """The same, waiting for the second pass."""
        verdicts, pending = self._stream(model, "always")
        return pending[0] if len(verdicts) == len(pending) == 1 else None

    def _stream(self, model: Model, second_pass: str) -> tuple[list[Verdict], list[PendingFinal]]:
        verdicts: list[Verdict] = []

        class Watched(Stream):
            def _prompt_for(self, options: Options) -> Prompt:
                prompt = super()._prompt_for(options)
                prompt.on_verdict = verdicts.append
                return prompt

        options = Options.parse(self._options | {"second_pass": second_pass})
        stream, (pcm, lost, *_) = (
            Watched(options, lambda _: model, lambda: self.encoder, defer=True, today=TODAY),
            self.call,
        )
        events = stream.feed(pcm[: lost.start].tobytes()) + stream.skip(len(lost) / SAMPLE_RATE, lost=True)
        events += stream.feed(pcm[lost.stop :].tobytes()) + stream.finish()
        return verdicts, [event for event in list[object](events) if isinstance(event, PendingFinal)]


def make_held_out_calls(
    run: TrainingRun, model: Model, encoder: Encoder | None = None, answers: Sequence[Clip] = ()
) -> list[HeldOutCall]:
    """Calls of digits, and of each other kind that can be heard. `answers` are as `Speakers` takes them."""
    speakers, language = Speakers(run, held_out=True, answers=answers), model.vocabulary.language
    can_decode = encoder and model.second_pass and decoder_of(encoder).tokens.knows(language)
    calls = simulate_calls(speakers, model, run.recipe.calibration_clips)
    calls += [own for own in simulate_answers(speakers, model) if can_decode or not KINDS[own.expect].needs_decoder]
    calls += simulate_phrases(speakers, model, 2 * run.recipe.second_pass.decoded_answers) if can_decode else ()
    return [HeldOutCall(own, model, encoder if can_decode or own.expect == "digits" else None) for own in calls]
