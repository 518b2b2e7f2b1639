"""Keeps the module names of release 0.1 importable. Each is another name for the module that does its job now."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "arrays": "basics.arrays",
    "clock": "basics.clock",
    "vocabulary": "numbers.vocabulary",
    "pattern": "numbers.pattern",
    "constraint": "numbers.constraint",
    "reading": "judging.reading",
    "confidence": "models.confidence",
    "keypad": "turns.keypad",
    "pipeline": "turns.pipeline",
    "model": "models.model",
    "modelfile": "models.files",
    "training.manifest": "training.data.manifest",
    "training.language": "training.data.language",
    "training.corpus": "training.data.clips",
    "training.preparation": "training.data.preparation",
    "training.textfiles": "training.data.textfiles",
    "training.phrases": "training.augment.phrases",
    "training.patchwork": "training.augment.sewn_words",
    "training.line": "training.augment.telephone_line",
    "training.sounds": "training.augment.generated_noise",
    "training.scenes": "training.augment.examples",
    "training.alignment": "training.align.alignment",
    "training.flat_start": "training.align.flat_start",
    "training.trellis": "training.align.trellis",
    "training.paths": "training.align.viterbi",
    "training.contexts": "training.align.contexts",
    "training.tying": "training.align.tying",
    "training.durations": "training.align.durations",
    "training.phones": "training.align.phones",
    "training.gaussians": "training.align.gaussians",
    "training.job": "training.fit.training_run",
    "training.fit_mixtures": "training.fit.mixtures",
    "training.fit_network": "training.fit.network",
    "training.torch_network": "training.fit.torch_network",
    "training.muon": "training.fit.muon",
    "training.targets": "training.fit.targets",
    "training.calibration": "training.fit.calibration",
    "training.trials": "training.fit.held_out_calls",
    "training.scoring": "training.evaluation.error_rates",
}


class MovedModules:
    """An import finder and loader. It comes last, so it is asked only for what does not exist."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == "digitline" and module in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(f"digitline.{MOVED[module.__name__.partition('.')[2]]}")


def install() -> None:
    sys.meta_path.append(MovedModules())
