"""Trains every recipe in methods/ on one subset of the corpus, and scores them beside the gains their papers report.

    python benchmarks/methods.py FOLDER [RECIPE...]

FOLDER keeps the models and checkpoints, so a second run only scores.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from common import print_table, read_clips
from digitline import Recognizer
from digitline.models.files import save_model
from digitline.training.align.flat_start import spread
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language
from digitline.training.evaluation.error_rates import Outcome, score
from digitline.training.evaluation.playback import hear
from digitline.training.recipe import Recipe
from digitline.training.trainer import build_model

# Each recipe, the one it is compared with, and the relative cut in errors that its paper reports for that step.
COMPARISONS = [
    ("whole-word", None, ""),
    ("hbt-equal", "whole-word", ""),
    ("hbt", "hbt-equal", "42% of strings"),
    ("hbt", "whole-word", "28% of strings"),
    ("pseudo-fillers", "hbt", "52% of words"),
    ("bound-fillers", "hbt", ""),
    ("free-fillers", "hbt", "67% of words"),
    ("tree", "free-fillers", ""),
    ("tree", "whole-word", "13% of strings"),
    ("mixture-durations", "tree", "23% of strings"),
    ("expanded-states", "tree", "43% of words"),
    ("bounded-durations", "tree", "-6% of words"),
    ("duration-histograms", "tree", "43% of words"),
    ("rate-normalised", "tree", "41% of words"),
    ("mlp-viterbi", "tree", ""),
    ("mlp-forward-backward", "mlp-viterbi", "4% of words"),
    ("tdnn", "mlp-forward-backward", ""),
    ("tdnn-mmi", "tdnn", ""),
    ("en", "tdnn-mmi", ""),
]
ENGLISH = Language.load("en")


def training_subset() -> list[Clip]:
    """Every real digit string, and a share of the synthetic strings, the single digits and the noise."""
    chosen = []
    for name, most in [
        ("train/an4", 999), ("train/speechocean", 999), ("synthetic/en-train", 300),
        ("train/heidelberg", 510), ("train/audiomnist", 290), ("train/commands", 400), ("train/noise", 170),
    ]:  # fmt: skip
        clips = [clip for clip in read_clips(name) if set(clip.entry.tokens) <= set(ENGLISH.words)]
        order = np.random.default_rng(0).permutation(len(clips))
        chosen += [clips[order[index]] for index in spread(len(clips), most)]
    return chosen


def cut(before: list[Outcome], after: list[Outcome]) -> str:
    """The relative cut in string errors, with a 95% interval from resampling the same clips for both."""
    wrong = np.array([[outcome.guess != outcome.right for outcome in own] for own in (before, after)])
    draws = wrong[:, np.random.default_rng(0).integers(len(before), size=(2000, len(before)))].sum(2)
    low, high = np.quantile(1 - draws[1] / draws[0], [0.025, 0.975])
    return f"{1 - wrong[1].sum() / wrong[0].sum():.0%} ({100 * low:.0f} to {100 * high:.0f})"


def main(folder: Path, only: list[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    names = only or list(dict.fromkeys(name for name, _, _ in COMPARISONS))
    missing = [name for name in names if name != "en" and not (folder / f"{name}.dlm").exists()]
    clips = training_subset() if missing else []
    for name in missing:
        print(f"== {name}", file=sys.stderr, flush=True)
        recipe = Recipe.load(Path(__file__).parent / "methods" / f"{name}.toml")
        save_model(build_model(clips, ENGLISH, recipe, None, folder), folder / f"{name}.dlm")

    tests = read_clips("dev/connected", "dev/noisy", "dev/children", "dev/isolated", "dev/spliced")
    outcomes, speeds = {}, {}
    for name in names:
        recognizer, started = Recognizer(name if name == "en" else folder / f"{name}.dlm"), time.process_time()
        outcomes[name] = [replace(hear(recognizer, clip, ENGLISH), speaker="") for clip in tests]
        speeds[name] = sum(outcome.seconds for outcome in outcomes[name]) / (time.process_time() - started)
    rows = []
    for name, baseline, published in (row for row in COMPARISONS if row[0] in names):
        own = score(outcomes[name])
        low, high = own.string_error_interval or (0, 0)
        counts = [str(count) for count in (own.substitutions, own.deletions, own.insertions)]
        gain = cut(outcomes[baseline], outcomes[name]) if baseline in outcomes else ""
        error = f"{own.string_error:.1%} ({100 * low:.1f}-{100 * high:.1f})"
        rows.append(
            [f"`{name}`", *counts, error, f"{speeds[name]:.0f}", f"`{baseline}`" if baseline else "", gain, published]
        )
    print_table(["Recipe", "S", "D", "I", "String error", "Speed", "Against", "Cut here", "Cut in the paper"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
