"""What `--init en` is worth to a new language: Italian and Mandarin, from scratch and from the English network.

    python benchmarks/transfer.py FOLDER [SOUNDS]

Training is on the corpus's synthetic speech. SOUNDS is where Debian's asterisk-core-sounds-it-wav and
asterisk-prompt-it-menardi-wav put their voices, /usr/share/asterisk/sounds; they are real people, and only tested on.
"""

import sys
from pathlib import Path

import numpy as np

from common import print_table, read_clips
from digitline import Recognizer
from digitline.audio.files import read_samples
from digitline.models.files import load_model, save_model
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language
from digitline.training.data.manifest import Entry
from digitline.training.evaluation.error_rates import score
from digitline.training.evaluation.playback import hear
from digitline.training.recipe import Recipe
from digitline.training.trainer import build_model

RECIPE = Recipe.model_validate({"network": {"steps": 300}, "mixtures": {"scenes": 600}, "calibration_clips": 500})


def spliced_prompts(voice: Path) -> list[Clip]:
    """100 strings of six, joined from the voice's ten digit prompts."""
    words, rng = [read_samples(voice / "digits" / f"{digit}.wav") for digit in range(10)], np.random.default_rng(0)
    return [
        Clip(
            Entry("", voice, (), digits="".join(map(str, digits))),
            (32767 * np.concatenate([words[digit] for digit in digits])).astype(np.int16),
        )
        for digits in rng.integers(10, size=(100, 6))
    ]


def main(folder: Path, sounds: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for name in "it", "zh":
        language, tests = Language.load(name), {f"`{name}-dev`, synthetic": read_clips(f"synthetic/{name}-dev")}
        for voice in sorted(sounds.glob("it_IT_*")) if name == "it" else []:
            tests[f"`{voice.name}`, real"] = spliced_prompts(voice)
        paths = [folder / f"{name}-{start}.dlm" for start in ("scratch", "from-en")]
        for path, initial in zip(paths, (None, load_model("en")), strict=True):
            if not path.exists():
                save_model(build_model(read_clips(f"synthetic/{name}-train"), language, RECIPE, initial, folder), path)
        for title, clips in tests.items():
            scores = [score([hear(own, clip, language) for clip in clips]) for own in map(Recognizer, paths)]
            rows.append([title, str(len(clips)), *(f"{s.digit_error:.1%} ({s.string_error:.0%})" for s in scores)])
    print_table(["Test", "Strings", "From scratch", "`--init en`"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2] if len(sys.argv) > 2 else "/usr/share/asterisk/sounds"))
