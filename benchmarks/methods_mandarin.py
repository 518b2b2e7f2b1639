"""Cross-validates the recipes in methods/mandarin by speaker, on real Mandarin digits.

    python benchmarks/methods_mandarin.py DATA FOLDER [RECIPE...]

DATA is the set that `mandarin.py` describes. FOLDER keeps the models and what they heard, so a second run only prints.
"""

import json
import sys
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from common import print_table
from cross_validation import cross_validate
from digitline import Options
from digitline.basics.clock import FRAME_SAMPLES
from digitline.models.confidence import Listener
from digitline.models.files import load_model, save_model
from digitline.models.model import Model
from digitline.recognition.expectation import Expectation
from digitline.recognition.hear.passage import hear_search
from digitline.recognition.listeners import recognise
from digitline.search.beam import BeamSearch
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import read_manifests
from digitline.training.evaluation.error_rates import Outcome, score
from digitline.training.evaluation.paired import compare, digit_errors
from digitline.training.evaluation.playback import right_answer
from digitline.training.recipe import Recipe
from digitline.training.trainer import build_model
from mandarin import read_rows, write_manifest

# A recipe, the one that it is compared with, and the fall in errors that its paper reports.
COMPARISONS = [
    ("whole-word-ml", "", ""),
    ("hbt-ml", "whole-word-ml", "28% of strings"),
    ("tree-ml", "whole-word-ml", "13% of strings"),
    ("mixture-durations", "tree-ml", "23% of strings"),
    ("expanded-states", "tree-ml", "43% of digits"),
    ("bounded-durations", "tree-ml", "-6% of digits"),
    ("duration-histograms", "tree-ml", "43% of digits"),
    ("rate-normalised", "tree-ml", "41% of digits"),
    ("whole-word", "whole-word-ml", "17% of strings"),
    ("hbt", "whole-word", "25% of strings"),
    ("tree", "whole-word", ""),
]
FOLDS = 4
WORD_COSTS = -5, -3, -1, 1, 3
DURATION_FACTORS = 0.5, 1, 2
"""Each multiplies the weights that a recipe gives its duration models."""
MANDARIN = Language.load("zh")
RECIPES = Path(__file__).parent / "methods" / "mandarin"


def load_recipe(name: str) -> Recipe:
    return Recipe.load(RECIPES / f"{name}.toml")


def search_variants(model: Model, recipe: Recipe) -> list[Model]:
    """The model at each word penalty, and at each weight of its duration models."""
    weights = {name: value for name, value in recipe.search.items() if name.endswith("_weight")}
    return [
        replace(model, search=replace(model.search, word_cost=cost, **{n: factor * w for n, w in weights.items()}))
        for factor in (DURATION_FACTORS if weights else [1])
        for cost in WORD_COSTS
    ]


def best_guess(model: Model, scores: np.ndarray) -> str:
    search = BeamSearch(model.tables)
    search.run(scores)
    expectation = Expectation(Options(), model)
    return recognise(hear_search(search, Listener.FIRST, expectation), expectation).value


class Fold:
    """One share of the speakers to test on, and the rest to train on. Recipes share all the checkpoints they can."""

    def __init__(self, train: list[Clip], test: list[Clip], folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._train, self.test, self._folder = train, test, folder

    @cached_property
    def _right(self) -> list[str]:
        return [right_answer(clip.entry, MANDARIN) for clip in self.test]

    def outcomes(self, name: str) -> list[list[Outcome]]:
        """For each of the recipe's search variants, what it heard in each test clip."""
        path = self._folder / f"{name}.json"
        if not path.exists():
            model = self._model(name)
            silence = np.zeros(8 * FRAME_SAMPLES, np.float32)
            scores = [model.scorer.score(model.features.compute(np.append(c.samples(), silence))) for c in self.test]
            variants = search_variants(model, load_recipe(name))
            path.write_text(json.dumps([[best_guess(variant, own) for own in scores] for variant in variants]))
        return [
            [
                Outcome(right, guess, guess, 1.0, clip.speaker, 0.0)
                for clip, right, guess in zip(self.test, self._right, guesses, strict=True)
            ]
            for guesses in json.loads(path.read_text())
        ]

    def _model(self, name: str) -> Model:
        path = self._folder / f"{name}.dlm"
        if not path.exists():
            print(f"== {self._folder.name}: {name}", file=sys.stderr, flush=True)
            save_model(build_model(self._train, MANDARIN, load_recipe(name), None, self._folder), path)
        return load_model(path)


def make_folds(data: Path, folder: Path) -> list[Fold]:
    places, rows = zip(*read_rows(data), strict=True)
    clips = load_clips(read_manifests([write_manifest(folder / "all.jsonl", rows)]))
    shares = [(int(place * FOLDS), clip) for place, clip in zip(places, clips, strict=True)]
    return [
        Fold([c for n, c in shares if n != fold], [c for n, c in shares if n == fold], folder / f"fold-{fold}")
        for fold in range(FOLDS)
    ]


def outcomes(folds: list[Fold], name: str) -> list[Outcome]:
    """For every clip. No speaker has a say in the search settings that they are heard with."""
    variants = [[*chain(*own)] for own in zip(*(fold.outcomes(name) for fold in folds), strict=True)]
    return cross_validate(variants, np.repeat(range(FOLDS), [len(fold.test) for fold in folds]))


def main(data: Path, folder: Path, only: list[str]) -> None:
    folds, wanted = make_folds(data, folder), [row for row in COMPARISONS if row[0] in only or not only]
    results = {
        name: outcomes(folds, name) for name in dict.fromkeys(name for row in wanted for name in row[:2] if name)
    }
    strings = {name: [outcome for outcome in own if len(outcome.right) > 1] for name, own in results.items()}
    rows = []
    for name, baseline, published in wanted:
        own, singles = score(strings[name]), score([outcome for outcome in results[name] if len(outcome.right) == 1])
        gains = ["", "", ""]
        if baseline:
            before, after = digit_errors(strings[baseline]), digit_errors(strings[name])
            speakers = [outcome.speaker for outcome in strings[name]]
            gains = [
                f"`{baseline}`",
                str(compare(np.sign(before), np.sign(after), speakers)),
                str(compare(before, after, speakers)),
            ]
        counts = f"{own.substitutions}/{own.deletions}/{own.insertions}"
        rows.append([f"`{name}`", f"{singles.string_error:.1%}", f"{own.string_error:.1%}", counts, *gains, published])
    speakers = {clip.speaker for fold in folds for clip in fold.test}
    print(
        f"{own.clips} strings of {own.digits} digits, and {singles.clips} single digits, by {len(speakers)} speakers\n"
    )
    errors = ["Singles wrong", "Strings wrong", "S/D/I"]
    print_table(["Recipe", *errors, "Against", "Fewer wrong strings", "Fewer wrong digits", "In the paper"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
