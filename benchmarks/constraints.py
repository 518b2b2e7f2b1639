"""What length, pattern and checksum save, what they let through, and how soon a complete number is final."""

from dataclasses import replace

import numpy as np

from common import print_table, read_clips
from digitline import Recognizer, Result
from digitline.numbers.constraint import passes_luhn
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language
from digitline.training.evaluation.playback import hear

ENGLISH = Language.load("en")
RECOGNIZER = Recognizer(complete_ms=1500)  # or a caller who says too much would be cut off by the timer


def cards(words: list[Clip], count: int, valid: bool) -> list[Clip]:
    """16 single digits of one speaker, joined. The dev sets hold no card numbers."""
    rng, made = np.random.default_rng(valid), []
    speakers = sorted({word.speaker for word in words if word.speaker.startswith("fsdd")})
    while len(made) < count:
        own = [word for word in words if word.speaker == speakers[len(made) % len(speakers)]]
        chosen = [own[index] for index in rng.integers(len(own), size=16)]
        digits = "".join(str(word.entry.digits) for word in chosen)
        if passes_luhn(digits) == valid:
            levelled = [np.append(word.pcm * (2000 / word.pcm.std()), np.zeros(rng.integers(1600))) for word in chosen]
            pcm = np.concatenate(levelled).clip(-32768, 32767).astype(np.int16)
            made.append(Clip(replace(chosen[0].entry, digits=digits), pcm))
    return made


def main() -> None:
    strings, words = read_clips("dev/connected", "dev/noisy", "dev/children", "dev/spliced"), read_clips("dev/isolated")
    good_cards, bad_cards = cards(words, 300, True), cards(words, 300, False)

    rows = []
    for name, clips, options in [
        ("`length`, as spoken", strings, lambda d: {"length": len(d)}),
        ("`pattern`: that length and the first two digits", strings, lambda d: {"pattern": d[:2] + r"\d" * len(d[2:])}),
        ("`checksum=luhn`, `length=16`", good_cards, lambda d: {"checksum": "luhn", "length": 16}),
    ]:
        free = [hear(RECOGNIZER, clip, ENGLISH) for clip in clips]
        held = [hear(RECOGNIZER, clip, ENGLISH, **options(clip.entry.digits)) for clip in clips]
        errors = [f"{np.mean([o.guess != o.right for o in own]):.1%}" for own in (free, held)]
        wrong = [f"{np.mean([o.given not in ('', o.right) for o in own]):.1%}" for own in (free, held)]
        rows.append([name, str(len(clips)), " to ".join(errors), " to ".join(wrong)])
    print_table(["Constraint", "Numbers", "String error", "Wrong numbers given"], rows)

    rows = []
    for name, clips, options in [
        ("One digit too few for `length`", strings, lambda d: {"length": len(d) + 1}),
        ("One digit too many", [c for c in strings if len(c.entry.digits or "") > 1], lambda d: {"length": len(d) - 1}),
        ("A card number that fails Luhn", bad_cards, lambda d: {"checksum": "luhn", "length": 16}),
    ]:
        refused = [not hear(RECOGNIZER, clip, ENGLISH, **options(clip.entry.digits)).given for clip in clips]
        rows.append([name, str(len(clips)), f"{np.mean(refused):.1%}"])
    print_table(["Said", "Numbers", "`no_match`"], rows)

    delays = []
    for clip in read_clips("dev/connected"):
        stream = RECOGNIZER.stream(length=len(clip.entry.digits or ""), complete_ms=300)
        for frame in np.pad(clip.pcm, (0, 16000 - len(clip.pcm) % 160)).reshape(-1, 160):
            events = stream.feed(frame.tobytes())
            delays += [stream.duration - event.end for event in events if isinstance(event, Result) and event.digits]
    print(
        f"With complete_ms=300, 95% of finals come within {1000 * np.percentile(delays, 95):.0f} ms of the last digit"
    )


if __name__ == "__main__":
    main()
