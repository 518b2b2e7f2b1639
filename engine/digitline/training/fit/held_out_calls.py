"""Plays calls of held-out speakers to a model, as a gateway would, and keeps what each listener made of them."""

from functools import cached_property

import numpy as np

from digitline.acoustics.encoder import Encoder
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.judging.reading import Reading
from digitline.models.model import Model
from digitline.options import Options
from digitline.search.beam import BeamSearch
from digitline.stream import Stream
from digitline.training.fit.simulated_calls import SimulatedCall, simulate_calls
from digitline.training.fit.speakers import Speakers
from digitline.training.fit.training_run import TrainingRun
from digitline.turns.pending import PendingFinal
from digitline.turns.prompt import Prompt

OPTIONS = Options(dtmf=False, min_level=-70)


class HeldOutCall:
    def __init__(self, call: SimulatedCall, model: Model, encoder: Encoder | None = None) -> None:
        self.call, self.encoder, self._model = call, encoder, model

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

    def read(self, model: Model) -> Reading:
        """With this model's search alone."""
        search = BeamSearch(model.tables)
        search.run(self.scores)
        return Reading(search, model, OPTIONS)

    def play(self, model: Model) -> Reading | None:
        """The first pass's reading, from a real stream. None unless the call is taken for exactly one answer."""
        readings, _ = self._stream(model, "off")
        return readings[0] if len(readings) == 1 else None

    def play_again(self, model: Model) -> PendingFinal | None:
        """The same, waiting for the second pass."""
        readings, pending = self._stream(model, "always")
        return pending[0] if len(readings) == len(pending) == 1 else None

    def _stream(self, model: Model, second_pass: str) -> tuple[list[Reading], list[PendingFinal]]:
        readings: list[Reading] = []

        class Watched(Stream):
            def _prompt_for(self, options: Options) -> Prompt:
                prompt = super()._prompt_for(options)
                prompt.on_reading = readings.append
                return prompt

        options = Options.parse(OPTIONS.changes() | {"second_pass": second_pass})
        stream, (pcm, lost, *_) = Watched(options, lambda _: model, lambda: self.encoder, defer=True), self.call
        events = stream.feed(pcm[: lost.start].tobytes()) + stream.skip(len(lost) / SAMPLE_RATE, lost=True)
        events += stream.feed(pcm[lost.stop :].tobytes()) + stream.finish()
        return readings, [event for event in list[object](events) if isinstance(event, PendingFinal)]


def make_held_out_calls(run: TrainingRun, model: Model, encoder: Encoder | None = None) -> list[HeldOutCall]:
    calls = simulate_calls(Speakers(run, held_out=True), model, run.recipe.calibration_clips)
    return [HeldOutCall(call, model, encoder) for call in calls]
