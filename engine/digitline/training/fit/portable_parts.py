"""The fault detector and the decoder's adapter. Neither knows a model's states, so one model can take another's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from digitline.acoustics.adapter import Adapter
from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.acoustics.network import Network
from digitline.errors import DataError
from digitline.models.files import load_model, save_model, shipped_models
from digitline.models.model import Model
from digitline.training.data.clips import Clip
from digitline.training.fit.adapter_examples import BROAD, FINE, encode_answers
from digitline.training.fit.speakers import Speakers
from digitline.training.fit.training_run import TrainingRun


def add_portable_parts(run: TrainingRun, model: Model, encoder: Encoder | None, answers: Sequence[Clip]) -> Model:
    """Each is trained if the recipe says so, and is otherwise taken from another model."""
    speakers, second = Speakers(run, held_out=False, answers=answers), model.second_pass
    model = replace(model, fault_detector=_fault_detector(speakers, model))
    if not (second and encoder):
        return model
    return replace(model, second_pass=replace(second, adapter=_adapter(speakers, model, encoder)))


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


def _adapter(speakers: Speakers, model: Model, encoder: Encoder) -> Adapter | None:
    run = speakers.run
    if not run.recipe.adapter.examples:
        return next(filter(None, (own.second_pass.adapter for own in _lenders(run) if own.second_pass)), None)
    if not decoder_of(encoder).tokens.knows(run.language.name):
        raise DataError(f"the recipe trains an adapter, but Whisper has no language {run.language.name!r}")
    from digitline.training.fit.adapter import AdapterTrainer  # it needs PyTorch

    settings = run.recipe.adapter
    broad = encode_answers(speakers, model, encoder, BROAD, settings.examples)
    fine = encode_answers(speakers, model, encoder, FINE, settings.fine_examples)
    trainer = AdapterTrainer(run, encoder, broad + fine)
    adapter = trainer.train(BROAD.name, broad, settings.steps, settings.learning_rate)
    if not fine:
        return adapter
    remembered = broad[: len(fine) // 2]  # so that it keeps its skill on bad lines
    return trainer.train(FINE.name, fine + remembered, settings.fine_steps, settings.learning_rate / 2)


def _lenders(run: TrainingRun) -> Iterator[Model]:
    if run.initial and run.initial.vocabulary.language == run.language.name:
        yield run.initial
    if run.language.name in shipped_models():
        yield load_model(run.language.name)
