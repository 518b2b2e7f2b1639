"""Trains the recipes in methods/ on real Mandarin, and tests each method where its paper says that it helps.

    python benchmarks/methods.py DATA FOLDER [RECIPE...]

DATA is the set that `mandarin.py` describes. FOLDER keeps the models and what they heard, so a second run only prints.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.random import Generator

from common import print_table
from digitline import Recognizer
from digitline.basics.arrays import Floats
from digitline.basics.clock import SAMPLE_RATE
from digitline.models.files import save_model
from digitline.training.augment import generated_noise
from digitline.training.augment.telephone_line import Line, rms
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import read_manifests
from digitline.training.evaluation.error_rates import Outcome, edits, score
from digitline.training.evaluation.playback import hear
from digitline.training.recipe import Recipe
from digitline.training.trainer import build_model
from mandarin import SETS, write_manifests

# For each test: a recipe, the one it is compared with, and the relative cut in errors that its paper reports.
COMPARISONS = {
    "strings": [
        ("whole-word-ml", "", ""),
        ("hbt-ml", "whole-word-ml", "28% of strings"),
        ("whole-word", "whole-word-ml", "17% of strings"),
        ("hbt", "whole-word", "25% of strings"),
        ("tree", "whole-word", "13% of strings"),
        ("mixture-durations", "tree", "23% of strings"),
        ("hbt-equal", "hbt", "-72% of strings"),
    ],
    "pauses and noise": [
        ("single-filler", "", ""),
        ("pseudo-fillers", "single-filler", "52% of digits"),
        ("bound-fillers", "single-filler", ""),
        ("free-fillers", "single-filler", "67% of digits"),
    ],
    "another line": [
        ("tree", "", ""),
        ("expanded-states", "tree", "43% of digits"),
        ("bounded-durations", "tree", "-6% of digits"),
        ("duration-histograms", "tree", "43% of digits"),
        ("rate-normalised", "tree", "41% of digits"),
        ("mixture-durations", "tree", ""),
        ("mlp-viterbi", "tree", ""),
        ("mlp-forward-backward", "mlp-viterbi", "4% of digits"),
        ("tdnn", "mlp-forward-backward", ""),
        ("tdnn-mmi", "tdnn", ""),
    ],
}
MANDARIN = Language.load("zh")


def with_samples(clip: Clip, samples: Floats) -> Clip:
    return replace(clip, pcm=np.clip(np.rint(samples * 32768), -32768, 32767).astype(np.int16))


def with_pauses_and_noise(clip: Clip, strings: list[Clip], rng: Generator) -> Clip:
    """The string and another of its speaker's, between pauses that may hold a breath or clicks, over steady noise."""
    others = [other for other in strings if other.speaker == clip.speaker]
    second, level = others[rng.integers(len(others))], rms(clip.samples())

    def pause() -> Floats:
        count = int(rng.uniform(0.2, 0.6) * SAMPLE_RATE)
        sound = (generated_noise.breath, generated_noise.clicks)[rng.integers(2)](rng, count)
        return np.asarray(sound * level * rng.uniform(0.1, 1) * (rng.random() < 0.6) / (np.abs(sound).max() + 1e-6))

    samples = np.concatenate([pause(), clip.samples(), pause(), second.samples(), pause()])
    noise = generated_noise.coloured_noise(rng, len(samples))
    both = replace(clip, entry=replace(clip.entry, tokens=clip.entry.tokens + second.entry.tokens))
    return with_samples(both, samples + noise * level * 10 ** (-rng.uniform(15, 30) / 20) / rms(noise))


def over_another_line(clip: Clip, strings: list[Clip], rng: Generator) -> Clip:
    """A good telephone line: a handset's band, faint noise and G.711. The clips were recorded by microphone."""
    samples = np.pad(clip.samples() / rms(clip.samples()), SAMPLE_RATE // 5)
    return with_samples(clip, Line([], strings).carry(samples, rng, harsh=False))


class Bench:
    def __init__(self, data: Path, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_manifests(data, folder)
        self._folder = folder

    @cached_property
    def _clips(self) -> dict[str, list[Clip]]:
        train, strings, singles = (load_clips(read_manifests([self._folder / f"{name}.jsonl"])) for name in SETS)

        def changed(change: Callable[[Clip, list[Clip], Generator], Clip]) -> list[Clip]:
            rng = np.random.default_rng(0)
            return [change(clip, strings, rng) for clip in strings]

        made = {"pauses and noise": changed(with_pauses_and_noise), "another line": changed(over_another_line)}
        return {"train": train, "strings": strings, "singles": singles, **made}

    def outcomes(self, name: str, test: str) -> list[Outcome]:
        model, heard = self._folder / f"{name}.dlm", self._folder / f"{name}, {test}.json"
        if not model.exists():
            print(f"== {name}", file=sys.stderr, flush=True)
            recipe = Recipe.load(Path(__file__).parent / "methods" / f"{name}.toml")
            save_model(build_model(self._clips["train"], MANDARIN, recipe, None, self._folder), model)
        if not heard.exists() or heard.stat().st_mtime < model.stat().st_mtime:
            recognizer = Recognizer(model)
            heard.write_text(json.dumps([asdict(hear(recognizer, clip, MANDARIN)) for clip in self._clips[test]]))
        return [Outcome(**row) for row in json.loads(heard.read_text())]


def cuts(before: list[Outcome], after: list[Outcome]) -> list[str]:
    """The relative cuts in string and digit errors, with 95% intervals from resampling the same speakers for both."""
    speakers, group = np.unique([outcome.speaker for outcome in before], return_inverse=True)
    draws = np.random.default_rng(0).integers(len(speakers), size=(2000, len(speakers)))
    errors = np.array([[len(edits(outcome.right, outcome.guess)) for outcome in own] for own in (before, after)])
    cells = []
    for counts in errors > 0, errors:
        old, new = (np.bincount(group, own) for own in counts)
        low, high = 100 * np.quantile(1 - new[draws].sum(1) / np.maximum(old[draws].sum(1), 1), [0.025, 0.975])
        cells.append(f"{1 - new.sum() / old.sum():.0%} ({low:.0f} to {high:.0f})")
    return cells


def string_error(outcomes: list[Outcome]) -> str:
    own = score(outcomes)
    low, high = own.string_error_interval or (0, 0)
    return f"{own.string_error:.1%} ({100 * low:.1f}-{100 * high:.1f})"


def main(data: Path, folder: Path, only: list[str]) -> None:
    bench = Bench(data, folder)
    for test, comparisons in COMPARISONS.items():
        rows, beside = [], "singles" if test == "strings" else "strings"
        for name, baseline, published in (row for row in comparisons if row[0] in only or not only):
            outcomes = bench.outcomes(name, test)
            own = score(outcomes)
            gains = [f"`{baseline}`", *cuts(bench.outcomes(baseline, test), outcomes)] if baseline else [""] * 3
            counts = f"{own.substitutions}/{own.deletions}/{own.insertions}"
            errors = string_error(bench.outcomes(name, beside)), string_error(outcomes)
            rows.append([f"`{name}`", *errors, counts, *gains, published])
        headings = [
            beside.capitalize(),
            test.capitalize(),
            "S/D/I",
            "Against",
            "Strings cut",
            "Digits cut",
            "Paper's cut",
        ]
        print_table(["Recipe", *headings], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
