"""`digitline train`, from manifests to a model file."""

import importlib.util
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from digitline.acoustics.encoder import Encoder
from digitline.errors import DataError
from digitline.models.confidence import SAID
from digitline.models.encoder_files import find_encoder, how_to_get_it
from digitline.models.files import load_model, save_model
from digitline.models.judging_settings import StretchSettings
from digitline.models.model import Acoustics, Model, SecondPass
from digitline.search.settings import Durations, SearchSettings
from digitline.training.align.durations import estimate_durations
from digitline.training.align.phones import Lexicon
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import read_manifests
from digitline.training.data.preparation import check_clips, warn_of_strange_words
from digitline.training.evaluation.comparison import compare_models
from digitline.training.fit.calibration import borrow_confidence, calibrate, keep_questions
from digitline.training.fit.held_out_calls import make_held_out_calls
from digitline.training.fit.mixtures import fit_mixtures
from digitline.training.fit.portable_parts import add_portable_parts
from digitline.training.fit.rare_words import favour_rare_words
from digitline.training.fit.search_tuning import tune_search
from digitline.training.fit.training_run import TrainingRun
from digitline.training.progress import note
from digitline.training.recipe import Recipe, changed

_SEARCH = {
    # The weight of other speech is fixed. Tuned on held-out speakers, it comes out too high for voices unlike theirs.
    "network": SearchSettings(scale=0.5, speech_bias=0.75, speech_doubt=4),
    "mixtures": SearchSettings(scale=0.2),
}
_WORDS: dict[str, Any] = {"large_word_cost": 4, "aside_cost": 4, "shared_tails": True, "in_sentences": True}
_TALK_PAUSE_FRAMES = 5
_LOST_MS = 120
"""From this length on, about one loss in three inside a word changes the number."""


def train(
    manifests: Sequence[str | Path],
    language: str | Path,
    output: Path,
    recipe: str | Path = "default",
    init: str | None = None,
) -> None:
    """Checkpoints go in a folder beside `output` until the model is written. Running again resumes from them."""
    settings, words = Recipe.load(recipe), Language.load(language)
    initial = load_model(init) if init else None
    entries = read_manifests(manifests)
    if settings.scorer == "network" and not importlib.util.find_spec("torch"):
        raise DataError(
            f"the recipe {str(recipe)!r} trains a network, which needs PyTorch: run `pip install torch`, or install "
            "Digitline with its `train` extra. `--recipe mixtures` needs no PyTorch."
        )
    encoder = find_encoder() if settings.trains_head else None
    if settings.trains_head and not encoder:
        note(f"No second pass is trained, because there is no encoder: {how_to_get_it()}")
    warn_of_strange_words(entries, words)
    clips = load_clips(entries)
    check_clips(clips)
    folder = output.with_name(f"{output.name}.checkpoints")
    try:
        if output.is_dir():
            raise IsADirectoryError(0, "it is a folder")
        if any(folder.glob("[!.]*")):
            note(f"Resuming from the checkpoints in {folder}")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"output: cannot write {output}: {error.strerror}") from None
    try:
        save_model(build_model(clips, words, settings, initial, folder, encoder), output)
    finally:
        if not any(folder.iterdir()):
            folder.rmdir()
    shutil.rmtree(folder)
    note(f"Wrote {output}")


def build_model(
    clips: Sequence[Clip],
    language: Language,
    recipe: Recipe,
    initial: Model | None,
    folder: Path,
    encoder: Encoder | None = None,
) -> Model:
    """Clips that have `expect` and `value` are only for the decoder's adapter, and the confidence of their kind."""
    ordinary, answers = list[Clip](), list[Clip]()
    for clip in clips:
        is_answer = clip.entry.expect not in ("", "digits") or clip.speaker.startswith(recipe.adapter.fine_speakers)
        (answers if is_answer else ordinary).append(clip)
    if not ordinary:
        raise DataError("every row has an `expect` other than digits, so there is nothing to train on")
    run = TrainingRun(ordinary, language, recipe, initial, folder)
    note(f"Training on {len(run.clips)} clips, with {len(run.held_out)} held out")
    model = _fit_confidence(run, encoder, answers) if recipe.confidence_only else _fit_whole(run, encoder, answers)
    if initial:
        compare_models(initial, model, run.held_out, language, encoder)
    return model


def _fit_whole(run: TrainingRun, encoder: Encoder | None, answers: Sequence[Clip]) -> Model:
    path = run.checkpoint("scorer", ".dlm")
    if not path.exists():
        topology = run.topology
        durations, search = Durations.none(run.layout), SearchSettings()
        save_model(Model(run.vocabulary, run.features, _fit(run), topology, durations, search), path)
    model = load_model(path)
    run.realign_once(lambda: model.acoustics)
    encoder = encoder if run.recipe.trains_head else None
    return finish_model(run, _add_head(run, model, encoder) if encoder else model, encoder, answers)


def finish_model(run: TrainingRun, model: Model, encoder: Encoder | None = None, answers: Sequence[Clip] = ()) -> Model:
    """Give a scorer its durations, penalties, portable parts and confidence. `encoder` is for a new head."""
    recipe, settings = run.recipe, run.recipe.durations
    scenes, rng = run.scenes(), np.random.default_rng(recipe.seed)
    durations = estimate_durations((scenes.timing(rng) for _ in range(settings.scenes)), run.layout, settings)
    # Plain self-loops weigh as much as the scores do. Every other duration model has its weight tuned.
    search = replace(_SEARCH[recipe.scorer], **_WORDS)
    search = replace(search, state_weight=search.scale if settings.states == "none" else 0.2)
    model = replace(model, durations=durations, search=changed(search, recipe.search))
    model = add_portable_parts(run, _with_settings(run, model), encoder, answers)
    lender = _lender(run, model)
    model = _with_first_confidence(run, model)
    calls = make_held_out_calls(run, model, encoder, answers)
    model = tune_search(model, calls, settings) if recipe.tune_search else model
    if model.second_pass:
        search = changed(model.search, recipe.second_pass.search)
        nudged = run.initial and run.adapting and (lender or not recipe.retrain) and run.initial.second_pass
        roles = nudged.word_roles if nudged else None
        model = replace(model, second_pass=replace(model.second_pass, search=search, word_roles=roles))
    model = borrow_confidence(model, lender, recipe.lone_word) if lender and not run.adapting else model
    model = calibrate(model, calls, recipe.lone_word, recipe.model_copy(update={"borrow_confidence": bool(lender)}))
    if not (run.initial and run.adapting) or recipe.retrain:
        return model
    if not scenes.phrases.speech:  # it has heard other speech; this data has none
        model = keep_questions(model, run.initial, SAID)
    # The scores of mixtures are on another scale than the head's.
    return replace(
        model, second_pass=None if recipe.scorer == "mixtures" else model.second_pass or run.initial.second_pass
    )


def _with_first_confidence(run: TrainingRun, model: Model) -> Model:
    """It stands for any listener or kind of answer that this data cannot fit."""
    lender = run.initial if run.initial and run.adapting else load_model("en")
    first, *later = lender.calibrations
    is_new = model.second_pass or not run.initial
    return replace(model, calibrations=(replace(first, sure=run.recipe.second_pass.sure) if is_new else first, *later))


def _with_settings(run: TrainingRun, model: Model) -> Model:
    model = replace(model, search=replace(model.search, open_endings=True))
    model = replace(model, endpointing=replace(model.endpointing, talk_pause_frames=_TALK_PAUSE_FRAMES))
    model = replace(model, wording=run.language.stored_wording(), stretches=StretchSettings(cuts=True))
    if lexicon := run.recipe.data.lexicon:
        model = replace(model, homophones=Lexicon(lexicon, run.language).homophones())
    return run.recipe.apply_settings(replace(model, holes=replace(model.holes, lost_ms=_LOST_MS)))


def _fit_confidence(run: TrainingRun, encoder: Encoder | None, answers: Sequence[Clip]) -> Model:
    if not (run.initial and run.adapting):
        raise DataError("the recipe fits only the confidence, so it needs an `--init` model that knows these words")
    model = add_portable_parts(run, _with_settings(run, run.initial), None, ())
    return calibrate(model, make_held_out_calls(run, model, encoder, answers), run.recipe.lone_word, run.recipe)


def _lender(run: TrainingRun, model: Model) -> Model | None:
    """The model whose confidence weights are to be kept, if there is one."""
    initial = run.initial
    if not run.recipe.borrow_confidence:
        return None
    if initial and type(initial.acoustics) is type(model.acoustics) and (initial.second_pass or not model.second_pass):
        return initial
    note("Confidence is fitted afresh: borrowing it needs an `--init` model with the same kind of scorer and passes")
    return None


def _add_head(run: TrainingRun, model: Model, encoder: Encoder) -> Model:
    from digitline.training.fit.head import fit_head  # it needs PyTorch

    own = run.recipe.second_pass
    head, centre, scale = fit_head(run, encoder)
    head = favour_rare_words(run, head)
    second = SecondPass(head, centre, scale, own.share, model.search, own.required)
    return replace(model, second_pass=second)


def _fit(run: TrainingRun) -> Acoustics:
    if run.recipe.scorer == "mixtures":
        return fit_mixtures(run)
    from digitline.training.fit.network import fit_network  # it needs PyTorch

    return favour_rare_words(run, fit_network(run))
