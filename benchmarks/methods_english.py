"""Tests each method on English, with the shortened recipes in methods/english. First pass only.

    python benchmarks/methods_english.py REAL_CALLS FOLDER [STUDY ...]

REAL_CALLS is the manifest of real calls, beside its audio. FOLDER keeps the models and what they heard, so a second run
only prints.
"""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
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
    """A model, and how it is searched. A duration model whose weight is 0 is off."""

    network: str = "hbt"
    fillers: str = "free"
    state_weight: float = 0.3
    word_weight: float = 0.0
    mixture_weight: float = 0.0


SHIPPED = "en"
MIXTURES, SINGLE = System("mixtures"), System("mixtures-single-filler")
# For each study: what is compared, the system without it, and the system with it.
STUDIES = {
    "shipped": [
        ("Free fillers, against bound", System(SHIPPED, "bound"), System(SHIPPED)),
        ("State durations, against none", System(SHIPPED, state_weight=0), System(SHIPPED)),
        ("Word durations as well", System(SHIPPED), System(SHIPPED, word_weight=0.5)),
        ("Mixture durations as well", System(SHIPPED), System(SHIPPED, mixture_weight=0.5)),
    ],
    "networks": [
        ("Heads and tails, against whole words", System("whole-word"), System()),
        ("Bound fillers, against a single one", System("single-filler"), System(fillers="bound")),
        ("Free fillers, against a single one", System("single-filler"), System()),
        ("State durations, against none", System(state_weight=0), System()),
        ("Word durations as well", System(), System(word_weight=0.5)),
        ("Mixture durations as well", System(), System(mixture_weight=0.5)),
    ],
    "targets": [
        ("Forward-backward targets, against Viterbi", System("viterbi-targets"), System()),
        ("Nothing but another random seed", System("another-seed"), System()),
    ],
    "mixtures": [
        ("Bound fillers, against a single one", SINGLE, MIXTURES._replace(fillers="bound")),
        ("Free fillers, against a single one", SINGLE, MIXTURES),
        ("State durations, against none", MIXTURES._replace(state_weight=0), MIXTURES),
        ("Word durations as well", MIXTURES, MIXTURES._replace(word_weight=0.5)),
        ("Mixture durations as well", MIXTURES, MIXTURES._replace(mixture_weight=0.5)),
    ],
}
WORD_COSTS, MIXTURES_WORD_COSTS = (-2, 0, 2), (-4, -2, 0, 2, 4, 8)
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
        dev = read_clips(*(f"dev/{name}" for name in DEV_SETS))
        self._clips = {"calls": load_clips(read_manifests([real_calls])), "dev": dev}

    @cached_property
    def _train(self) -> list[Clip]:
        return [clip for name, step in TRAINING_SETS.items() for clip in read_clips(name)[::step]]

    def outcomes(self, sets: Sequence[str], costs: Sequence[float], shown: str, system: System) -> list[Outcome]:
        """Those of one of the sets. A speaker's word penalty is chosen on the other speakers of all the sets."""
        variants = [[own for name in sets for own in self._hear(name, system, cost)] for cost in costs]
        speakers = np.unique([outcome.speaker for outcome in variants[0]], return_inverse=True)[1]
        names = [name for name in sets for _ in self._clips[name]]
        return [
            own for own, name in zip(cross_validate(variants, speakers % FOLDS), names, strict=True) if name == shown
        ]

    def _hear(self, name: str, system: System, word_cost: float) -> list[Outcome]:
        path = self._folder / f"{name} {' '.join(map(str, system))} {word_cost}.json"
        if not path.exists():
            model = self._network(system.network)
            weights = {name: value for name, value in system._asdict().items() if name.endswith("_weight")}
            search = replace(model.search, word_cost=word_cost, max_active=MAX_ACTIVE, **weights)
            topology = replace(model.topology, fillers=system.fillers)
            save_model(replace(model, search=search, topology=topology), self._folder / "variant.dlm")
            recognizer = Recognizer(self._folder / "variant.dlm", second_pass="off")
            options = {"incomplete_ms": 3000} if name == "calls" else {}
            heard = [hear(recognizer, clip, ENGLISH, **options) for clip in self._clips[name]]
            path.write_text(json.dumps([asdict(replace(outcome, entry=None)) for outcome in heard]))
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


def main(real_calls: str, folder: str, *names: str) -> None:
    study = Study(Path(real_calls), Path(folder))
    for name in names or STUDIES:
        print(f"{name}\n")
        if name == "mixtures":
            headings = "No word penalty", "With a word penalty"
            parts = [partial(study.outcomes, ["calls"], costs, "calls") for costs in ((0,), MIXTURES_WORD_COSTS)]
        else:
            headings = "Real calls", "Dev sets"
            parts = [partial(study.outcomes, ["calls", "dev"], WORD_COSTS, part) for part in ("calls", "dev")]
        rows = [
            [title, *(cell for part in parts for cell in cells(*map(part, systems)))]
            for title, *systems in STUDIES[name]
        ]
        print_table(["Method", *(cell for own in headings for cell in (own, "Fewer errors"))], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
