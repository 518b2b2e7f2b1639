"""The parts that know no states, so that one model can take them from another.

They are the sentence reader, the fault detector, the decoder's adapter and the encoder's changes.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from digitline import training
from digitline.acoustics.adapter import Adapter
from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.acoustics.network import Network
from digitline.errors import DataError
from digitline.models.files import load_model, save_model, shipped_models
from digitline.models.model import Model, SecondPass
from digitline.training.data.clips import Clip
from digitline.training.fit.reader import fit_reader
from digitline.training.fit.speakers import Speakers
from digitline.training.fit.training_run import TrainingRun
from digitline.understand.reader import SentenceReader


def add_portable_parts(run: TrainingRun, model: Model, encoder: Encoder | None, answers: Sequence[Clip]) -> Model:
    """Each is trained if the recipe says so, and is otherwise taken from another model."""
    speakers, second = Speakers(run, held_out=False, answers=answers), model.second_pass
    model = replace(model, reader=_reader(run, model))
    model = replace(model, fault_detector=_fault_detector(speakers, model))
    if not (second and encoder):
        return model
    second = replace(second, changes=run.changes, adapter=_adapter(speakers, encoder.adapted(run.changes)))
    return replace(model, second_pass=_change_encoder(speakers, second, encoder))


def _reader(run: TrainingRun, model: Model) -> SentenceReader:
    """A user's own sentences are always learnt."""
    language, settings = run.language, run.recipe.reader
    has_own = language.sentences and not language.sentences.is_relative_to(Path(training.__file__).parent)
    lenders = chain([run.initial], [load_model(language.name)] if language.name in shipped_models() else [])
    lent = next(
        (own.reader for own in lenders if own and own.vocabulary.language == language.name and own.reader), None
    )
    if lent and not (has_own or settings.retrain):
        return lent
    if not language.sentences:
        return SentenceReader()
    path = run.checkpoint("reader", ".dlm")
    if not path.exists():
        wordings = [Path(os.path.expandvars(own)) for own in settings.wordings]
        save_model(replace(model, reader=fit_reader(language, wordings, run.recipe.seed)), path)
    return load_model(path).reader


def _fault_detector(speakers: Speakers, model: Model) -> Network | None:
    run = speakers.run
    if not run.recipe.fault_detector.calls:
        lenders = chain([run.initial], map(load_model, shipped_models()))  # a fault sounds alike in every language
        fitting = (own.fault_detector for own in lenders if own and own.features == model.features)
        return next(filter(None, fitting), None)
    from digitline.training.fit.fault_detector import fit_fault_detector  # it needs PyTorch

    path = run.checkpoint("fault_detector", ".dlm")
    if not path.exists():
        save_model(replace(model, fault_detector=fit_fault_detector(speakers, model)), path)
    return load_model(path).fault_detector


def _adapter(speakers: Speakers, encoder: Encoder) -> Adapter | None:
    run = speakers.run
    if not run.recipe.adapter.examples:
        lender = run.lender
        fits = lender and lender.vocabulary.language == run.language.name
        return lender.second_pass.adapter if lender and lender.second_pass and fits else None
    if not decoder_of(encoder).tokens.knows(run.language.name):
        raise DataError(f"the recipe trains an adapter, but Whisper has no language {run.language.name!r}")
    from digitline.training.fit.adapter import fit_adapter, make_lessons  # it needs PyTorch

    return fit_adapter(run, encoder, make_lessons(speakers, encoder))


def _change_encoder(speakers: Speakers, second: SecondPass, encoder: Encoder) -> SecondPass:
    run = speakers.run
    if not run.recipe.encoder.steps:
        return second
    if not second.adapter:
        raise DataError("the recipe trains the encoder, which needs an adapter: set `examples` in its [adapter] table")
    from digitline.training.fit.joint import JointTrainer  # it needs PyTorch

    return JointTrainer(speakers, second, encoder.folder).fit(run.checkpoint("encoder", ".pt"))
