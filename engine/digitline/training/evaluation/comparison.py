"""The end of training from a model: the old and the new one hear the same held-out clips."""

from collections.abc import Sequence
from datetime import date

from digitline.acoustics.encoder import Encoder
from digitline.models.model import Model
from digitline.options import Options
from digitline.stream import Stream
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language
from digitline.training.evaluation.error_rates import Outcome
from digitline.training.evaluation.paired import compare, digit_errors
from digitline.training.evaluation.playback import outcome_of
from digitline.training.progress import note, track, warn

_MOST_CLIPS = 400


def compare_models(
    old: Model, new: Model, held_out: Sequence[Clip], language: Language, encoder: Encoder | None
) -> None:
    """Print the errors of both, and warn if the new one has more. A model of another language is no rival."""
    real = [clip for clip in held_out if not clip.patched]
    clips = real[:: -(-len(real) // _MOST_CLIPS) or 1]
    if not clips or old.vocabulary.language != new.vocabulary.language:
        return

    def play(model: Model, title: str) -> list[Outcome]:
        streams = (Stream(Options(), lambda _: model, lambda: encoder, today=date.today()) for _ in clips)
        return [outcome_of(stream, clip, language) for clip, stream in zip(track(clips, title), streams, strict=True)]

    report_change(play(old, "Measuring the old model"), play(new, "Measuring the new model"))


def report_change(before: Sequence[Outcome], after: Sequence[Outcome]) -> None:
    speakers = [outcome.speaker for outcome in before]
    old, new = _errors(before), _errors(after)
    changes = {title: compare(old[title], new[title], speakers) for title in old}
    note(f"The old and the new model on {len(before)} held-out clips:")
    for title, change in changes.items():
        note(f"  {title}: {change.before} before, {change.after} now")
    worse = {title: change for title, change in changes.items() if change.after > change.before}
    if beyond_chance := [title for title, change in worse.items() if change.high < 0]:
        warn(f"the new model is worse than the old one: it has more {' and more '.join(beyond_chance)}")
    elif worse:
        warn(
            f"the new model may be worse than the old one: it has more {' and more '.join(worse)}, though chance could "
            "explain that; measure both on more calls with `digitline evaluate`"
        )


def _errors(outcomes: Sequence[Outcome]) -> dict[str, Sequence[int]]:
    return {
        "wrong digits in the best guess": digit_errors(outcomes),
        "wrong numbers that were given": [outcome.is_wrong for outcome in outcomes],
        "numbers that were refused": [bool(outcome.right and not outcome.given) for outcome in outcomes],
    }
