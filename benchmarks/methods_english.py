"""Tests each method in the English network, with the shortened recipes in methods/english. First pass only.

    python benchmarks/methods_english.py REAL_CALLS FOLDER

REAL_CALLS is the manifest of real calls, beside its audio. FOLDER keeps the models and what they heard, so a second run
only prints.
"""

import json
import sys
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from common import print_table, read_clips
from cross_validation import cross_validate
from digitline import Recognizer
from digitline.models.files import load_model, save_model
from digitline.models.model import Model
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import read_manifests
from digitline.training.evaluation.error_rates import Outcome, score
from digitline.training.evaluation.paired import compare, digit_errors
from digitline.training.evaluation.playback import hear
from digitline.training.recipe import Recipe
from digitline.training.trainer import build_model


class System(NamedTuple):
    """A network, and how it is searched. A duration model whose weight is 0 is off."""

    network: str = "hbt"
    fillers: str = "free"
    state_weight: float = 0.3
    word_weight: float = 0.0
    mixture_weight: float = 0.0


SHIPPED = "en"
# What is compared, the system without it, and the system with it.
COMPARISONS = [
    ("Heads and tails, against whole words", System("whole-word"), System()),
    ("Bound fillers, against a single one", System("single-filler"), System(fillers="bound")),
    ("Free fillers, against a single one", System("single-filler"), System()),
    ("Forward-backward targets, against Viterbi", System("viterbi-targets"), System()),
    ("Nothing but another random seed", System("another-seed"), System()),
    ("State durations, against none", System(state_weight=0), System()),
    ("Word durations as well", System(), System(word_weight=0.5)),
    ("Mixture durations as well", System(), System(mixture_weight=0.5)),
    ("Shipped: free fillers, against bound", System(SHIPPED, "bound"), System(SHIPPED)),
    ("Shipped: state durations, against none", System(SHIPPED, state_weight=0), System(SHIPPED)),
    ("Shipped: word durations as well", System(SHIPPED), System(SHIPPED, word_weight=0.5)),
    ("Shipped: mixture durations as well", System(SHIPPED), System(SHIPPED, mixture_weight=0.5)),
]
WORD_COSTS = -2, 0, 2
MAX_ACTIVE = 400
"""Four times the usual number of paths, so that pruning does not count against the larger graph of bound fillers."""
FOLDS = 4
DEV_SETS = "connected", "noisy", "children", "isolated", "spliced", "natural"
# The training sets, and of how many clips in each one is kept.
TRAINING_SETS = {
    "train/an4": 1, "train/phone-numbers": 1, "train/counting": 1, "train/calls": 3, "train/heidelberg": 6,
    "train/audiomnist": 6, "train/commands": 4, "train/coughs": 1, "train/noise": 1, "synthetic/en-train": 3,
    "synthetic/callers-train": 3,
}  # fmt: skip
ENGLISH = Language.load("en")
RECIPES = Path(__file__).parent / "methods" / "english"


class Study:
    def __init__(self, real_calls: Path, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self.real_calls = load_clips(read_manifests([real_calls]))
        self._dev = read_clips(*(f"dev/{name}" for name in DEV_SETS))

    @cached_property
    def _train(self) -> list[Clip]:
        return [clip for name, step in TRAINING_SETS.items() for clip in read_clips(name)[::step]]

    def outcomes(self, system: System) -> list[Outcome]:
        """For the real calls, and then the dev sets. A speaker's word penalty is chosen on other speakers."""
        variants = [self._hear(system, cost) for cost in WORD_COSTS]
        speakers = np.unique([outcome.speaker for outcome in variants[0]], return_inverse=True)[1]
        return cross_validate(variants, speakers % FOLDS)

    def _hear(self, system: System, word_cost: float) -> list[Outcome]:
        path = self._folder / f"{' '.join(map(str, system))} {word_cost}.json"
        if not path.exists():
            model = self._network(system.network)
            weights = {name: value for name, value in system._asdict().items() if name.endswith("_weight")}
            search = replace(model.search, word_cost=word_cost, max_active=MAX_ACTIVE, **weights)
            topology = replace(model.topology, fillers=system.fillers)
            save_model(replace(model, search=search, topology=topology), self._folder / "variant.dlm")
            recognizer = Recognizer(self._folder / "variant.dlm", second_pass="off")
            heard = [hear(recognizer, clip, ENGLISH, incomplete_ms=3000) for clip in self.real_calls]
            heard += [hear(recognizer, clip, ENGLISH) for clip in self._dev]
            path.write_text(json.dumps([asdict(outcome) for outcome in heard]))
        return [Outcome(**row) for row in json.loads(path.read_text())]

    def _network(self, name: str) -> Model:
        if name == SHIPPED:
            return load_model(name)
        path = self._folder / f"{name}.dlm"
        if not path.exists():
            print(f"== {name}", file=sys.stderr, flush=True)
            save_model(
                build_model(self._train, ENGLISH, Recipe.load(RECIPES / f"{name}.toml"), None, self._folder), path
            )
        return load_model(path)


def cells(before: list[Outcome], after: list[Outcome]) -> list[str]:
    rates = f"{score(before).digit_error:.1%} to {score(after).digit_error:.1%}"
    return [rates, str(compare(digit_errors(before), digit_errors(after), [outcome.speaker for outcome in after]))]


def main(real_calls: Path, folder: Path) -> None:
    study = Study(real_calls, folder)
    calls, dev = slice(len(study.real_calls)), slice(len(study.real_calls), None)
    rows = []
    for title, *systems in COMPARISONS:
        before, after = map(study.outcomes, systems)
        rows.append([title, *cells(before[calls], after[calls]), *cells(before[dev], after[dev])])
    for title, part in ("Real calls", calls), ("Dev sets", dev):
        own, speakers = score(after[part]), {outcome.speaker for outcome in after[part]}
        print(f"{title}: {own.clips} clips of {own.digits} digits, by {len(speakers)} speakers\n")
    print_table(["Method", "Real calls", "Fewer errors", "Dev sets", "Fewer errors"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
