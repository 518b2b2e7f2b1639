"""Tunes the penalties of a model's search on held-out speakers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from digitline.models.model import Model
from digitline.search.topology import ABSENT, SPEECH
from digitline.training.evaluation.error_rates import edits
from digitline.training.fit.held_out_calls import HeldOutCall
from digitline.training.progress import note, track
from digitline.training.recipe import DurationSection

_TUNING_CALLS = 2000
_CHOICES: dict[str, tuple[Any, ...]] = {
    "word_cost": (-2, -1, 0, 1, 2, 3, 4, 6),
    "speech_bias": (0, 0.25, 0.5, 1),
    "speech_cost": (1, 2, 4, 6),
    "state_weight": (0, 0.2, 0.4, 0.7, 1),
    "word_weight": (0, 0.3, 0.6, 1),
    "mixture_weight": (0, 0.3, 0.6, 1),
}
_WORTHWHILE = 0.99
"""A setting changes only if that leaves this share of the errors or less. Smaller gains are luck."""


def tune_search(model: Model, calls: Sequence[HeldOutCall], durations: DurationSection) -> Model:
    """One setting at a time, twice over, for the fewest digit errors."""
    numbers = [call for call in calls if call.right][:_TUNING_CALLS]
    has_speech = model.topology.state(SPEECH) != ABSENT
    idle = {
        "speech_bias": not has_speech or bool(model.search.speech_doubt),
        "speech_cost": not has_speech,
        "state_weight": durations.states == "none",
        "word_weight": durations.words == "none",
        "mixture_weight": not durations.mixtures,
    }

    def errors(candidate: Model) -> int:
        return sum(len(edits(call.right, call.read(candidate).value)) for call in numbers)

    fewest = errors(model)
    for name in track([name for name in _CHOICES if not idle.get(name)] * 2, "Tuning the search"):
        now = getattr(model.search, name)
        for values in [v for v in _CHOICES[name] if v > now], [v for v in _CHOICES[name][::-1] if v < now]:
            for value in values:
                candidate = replace(model, search=replace(model.search, **{name: value}))
                count = errors(candidate)
                if count > fewest:
                    break
                if count < _WORTHWHILE * fewest:
                    model, fewest = candidate, count
    note(f"Digit error on held-out speakers over random lines: {fewest / sum(len(t.right) for t in numbers):.1%}")
    return model
