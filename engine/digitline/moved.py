"""Keeps the names of earlier releases importable. This is the only file of the engine that knows them."""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

MOVED = {
    "arrays": "basics.arrays",
    "clock": "basics.clock",
    "vocabulary": "numbers.vocabulary",
    "pattern": "numbers.pattern",
    "constraint": "numbers.constraint",
    "confidence": "models.confidence",
    "keypad": "turns.keypad",
    "pipeline": "turns.pipeline",
    "model": "models.model",
    "modelfile": "models.files",
    "audio.intake": "audio.live_converter",
    "audio.source": "audio.byte_reader",
    "turns.floor": "turns.manager",
    "turns.source": "turns.sample_reader",
    "turns.tape": "turns.ring_buffer",
    "turns.voices": "turns.background",
    "training.manifest": "training.data.manifest",
    "training.language": "training.data.language",
    "training.corpus": "training.data.clips",
    "training.preparation": "training.data.preparation",
    "training.textfiles": "training.data.textfiles",
    "training.phrases": "training.augment.phrases",
    "training.patchwork": "training.augment.patchwork",
    "training.augment.sewn_words": "training.augment.patchwork",
    "training.line": "training.augment.telephone_line",
    "training.sounds": "training.augment.generated_noise",
    "training.scenes": "training.augment.examples",
    "training.alignment": "training.align.alignment",
    "training.flat_start": "training.align.flat_start",
    "training.trellis": "search.trellis",
    "training.align.trellis": "search.trellis",
    "training.paths": "search.viterbi",
    "training.align.viterbi": "search.viterbi",
    "training.contexts": "training.align.contexts",
    "training.tying": "training.align.tying",
    "training.durations": "training.align.durations",
    "training.phones": "training.align.phones",
    "training.gaussians": "training.align.gaussians",
    "training.job": "training.fit.training_run",
    "training.fit_mixtures": "training.fit.mixtures",
    "training.fit_network": "training.fit.network",
    "training.fit.second_pass": "training.fit.head",
    "training.torch_network": "training.fit.torch_network",
    "training.muon": "training.fit.muon",
    "training.targets": "training.fit.targets",
    "training.calibration": "training.fit.calibration",
    "training.trials": "training.fit.held_out_calls",
    "training.scoring": "training.evaluation.error_rates",
}
"""Each old module, and the module that does its job now."""

RENAMED = {
    "audio.byte_reader": {"Source": "ByteReader"},
    "audio.live_converter": {"Intake": "LiveConverter"},
    "numbers.grammar": {"SPOILER": "LETTER"},
    "numbers.vocabulary": {"Glance": "PartialReading"},
    "search.graph": {"SHORTEST_NUMERAL": "SHORTEST_LETTER"},
    "search.topology": {"NUMERAL": "LETTER"},
    "turns.background": {"Voices": "BackgroundGate"},
    "turns.manager": {"Floor": "TurnManager", "Holder": "InputMode"},
    "turns.ring_buffer": {"Tape": "RingBuffer"},
    "turns.sample_reader": {"Source": "SampleReader"},
    "training.fit.calibration": {"tune_search": "training.fit.search_tuning.tune_search"},
    "training.augment.examples": {"Take": "CleanSpeech"},
    "training.augment.telephone_line": {"Line": "TelephoneLine"},
    "training.data.language": {"NUMBER_WORD": "numbers.grammar.LETTER"},
    "training.fit.head": {"Shelf": "EncodedScenes"},
    "training.fit.held_out_calls": {"Trial": "HeldOutCall", "make_trials": "make_held_out_calls"},
    "training.fit.training_run": {"Job": "TrainingRun"},
}
"""For each of today's modules: its old names, and their new ones. A new name with dots lies in another module."""


def install(
    package: str = "digitline", moved: Mapping[str, str] = MOVED, renamed: Mapping[str, Mapping[str, str]] = RENAMED
) -> None:
    """Make a package's old names work. The tables give modules without the package's name."""
    finder = MovedModules(package, moved, renamed)
    sys.meta_path.insert(0, finder)
    for name in renamed:
        if module := sys.modules.get(f"{package}.{name}"):
            finder.add_old_names(module)


class MovedModules:
    """An import finder for the modules that are in one package's tables."""

    def __init__(self, package: str, moved: Mapping[str, str], renamed: Mapping[str, Mapping[str, str]]) -> None:
        self._package = package
        self._moved = {f"{package}.{old}": f"{package}.{new}" for old, new in moved.items()}
        self._renamed = {f"{package}.{module}": names for module, names in renamed.items()}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in self._moved:
            return ModuleSpec(name, _AliasLoader(self._moved[name]))  # type: ignore[arg-type]
        if name in self._renamed:
            for finder in sys.meta_path:
                if finder is not self and (spec := finder.find_spec(name, path, target)):
                    spec.loader = _RenamingLoader(spec.loader, self)  # type: ignore[assignment]
                    return spec
        return None

    def add_old_names(self, module: ModuleType) -> None:
        names = self._renamed[module.__name__]

        def find(name: str) -> Any:
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, new = names[name].rpartition(".")
            return getattr(importlib.import_module(f"{self._package}.{home}") if home else module, new)

        vars(module)["__getattr__"] = find


class _AliasLoader:
    """Gives the very same module under an old name."""

    def __init__(self, new_name: str) -> None:
        self._new_name = new_name

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._new_name)

    def get_code(self, name: str) -> CodeType:
        """This is what `python -m` runs."""
        spec: Any = find_spec(self._new_name)
        code: CodeType = spec.loader.get_code(self._new_name)
        return code


class _RenamingLoader:
    """Loads a module in the usual way, and then adds its old names."""

    def __init__(self, loader: Any, finder: MovedModules) -> None:
        self._loader, self._finder = loader, finder

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        self._finder.add_old_names(module)
