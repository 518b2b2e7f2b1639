"""`digitline train`, from manifests to a model file."""

import importlib.util
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from digitline.errors import DataError
from digitline.models.confidence import Calibration
from digitline.models.files import load_model, save_model
from digitline.models.model import Acoustics, Model
from digitline.search.settings import Durations, SearchSettings
from digitline.training.align.durations import estimate_durations
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import read_manifests
from digitline.training.data.preparation import check_clips, warn_of_strange_words
from digitline.training.fit.calibration import calibrate, tune_search
from digitline.training.fit.held_out_calls import make_trials
from digitline.training.fit.mixtures import fit_mixtures
from digitline.training.fit.training_run import Job
from digitline.training.progress import note
from digitline.training.recipe import Recipe

_SEARCH = {
    # The weight of other speech is fixed. Tuned on held-out speakers, it comes out too high for voices unlike theirs.
    "network": SearchSettings(scale=0.5, speech_bias=0.75, speech_doubt=4),
    "mixtures": SearchSettings(scale=0.2),
}
_DURATION_SCENES = 1500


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
        save_model(build_model(clips, words, settings, initial, folder), output)
    finally:
        if not any(folder.iterdir()):
            folder.rmdir()
    shutil.rmtree(folder)
    note(f"Wrote {output}")


def build_model(
    clips: Sequence[Clip], language: Language, recipe: Recipe, initial: Model | None, folder: Path
) -> Model:
    job = Job(clips, language, recipe, initial, folder)
    note(f"Training on {len(job.clips)} clips, with {len(job.held_out)} held out")
    path = job.checkpoint("scorer", ".dlm")
    if not path.exists():
        topology = job.topology
        durations, search = Durations.none(job.layout), SearchSettings()
        save_model(Model(job.vocabulary, job.features, _fit(job), topology, durations, search, Calibration()), path)
    model = load_model(path)
    job.realign_once(lambda: model.acoustics)
    return finish_model(job, model)


def finish_model(job: Job, model: Model) -> Model:
    """Give a scorer its durations, penalties and confidence."""
    settings = job.recipe.durations
    scenes, rng = job.scenes(), np.random.default_rng(job.recipe.seed)
    durations = estimate_durations((scenes.timing(rng) for _ in range(_DURATION_SCENES)), job.layout, settings)
    # Plain self-loops weigh as much as the scores do. Every other duration model has its weight tuned.
    search = _SEARCH[job.recipe.scorer]
    search = replace(search, state_weight=search.scale if settings.states == "none" else 0.2)
    model = replace(model, durations=durations, search=search)
    trials = make_trials(job, model)
    model = calibrate(tune_search(model, trials, settings) if job.recipe.tune_search else model, trials)
    if job.initial and job.adapting and not scenes.phrases.speech:  # it has heard other speech; this data has none
        calibration = replace(model.calibration, is_number=job.initial.calibration.is_number)
        return replace(model, calibration=calibration)
    return model


def _fit(job: Job) -> Acoustics:
    if job.recipe.scorer == "mixtures":
        return fit_mixtures(job)
    from digitline.training.fit.network import fit_network  # the one place that needs PyTorch

    return fit_network(job)
