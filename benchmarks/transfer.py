"""The Italian and Mandarin models on real speakers, of whom they have heard none.

    python benchmarks/transfer.py [MANDARIN_MANIFEST...]

The Italian voices are those of Debian's asterisk-core-sounds-it-wav and asterisk-prompt-it-menardi-wav. `mandarin.py`
writes the manifests.
"""

import sys
from pathlib import Path

import numpy as np

from common import print_table, read_clips
from digitline import Recognizer
from digitline.audio.files import read_samples
from digitline.training.data.clips import Clip, load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import Entry, read_manifests
from digitline.training.evaluation.error_rates import score
from digitline.training.evaluation.playback import hear

SOUNDS = Path("/usr/share/asterisk/sounds")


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


def main(manifests: list[str]) -> None:
    tests = [("it", voice.name, spliced_prompts(voice)) for voice in sorted(SOUNDS.glob("it_IT_*"))]
    tests += [("zh", Path(manifest).stem, load_clips(read_manifests([manifest]))) for manifest in manifests]
    tests += [(model, "dev/talk", read_clips("dev/talk")) for model in ("it", "zh")]
    rows = []
    for model, title, clips in tests:
        recognizer, language = Recognizer(model), Language.load(model)
        first, both = (score([hear(recognizer, c, language, second_pass=m) for c in clips]) for m in ("off", "unsure"))
        if both.digits:
            figures = [f"{own.digit_error:.1%} ({own.string_error:.1%})" for own in (first, both)]
            figures.append(f"{both.accepted_right:.0%}; {both.accepted_wrong:.0%}")
        else:
            figures = [*(f"{own.false_accepts:.1%} give digits" for own in (first, both)), ""]
        rows.append([f"`{model}`", f"`{title}`", str(len(clips)), *figures])
    print_table(["Model", "Set", "Clips", "First pass", "Both passes", "Accepted: right; wrong"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
