"""Echo, voices in the room, holes, hold music and bouncing keys, laid over the strings of dev/connected.

    python benchmarks/real_lines.py [MODEL] [SECOND_PASS]

It needs Debian's asterisk-core-sounds-en-wav and asterisk-moh-opsound-wav. The second pass is off unless it is named.
"""

import sys
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from common import print_table, read_clips
from digitline import Recognizer, Result
from digitline.audio.codecs import encode
from digitline.basics.arrays import Floats

ASTERISK = Path("/usr/share/asterisk")
PROMPTS = ["agent-pass", "agent-user", "conf-getpin", "vm-enter-num-to-call", "vm-newpassword", "vm-password"]
CALLER, LINE = -26, -66
"""dBFS."""
RNG = np.random.default_rng(0)
RECOGNIZER = Recognizer(*sys.argv[1:2], second_pass=sys.argv[2] if sys.argv[2:] else "off")


def at(samples: Floats, dbfs: float) -> Floats:
    return samples * 10 ** (dbfs / 20) / samples.std()


def pause(seconds: float) -> Floats:
    return np.zeros(round(seconds * 8000))


def line(*parts: Floats) -> Floats:
    joined = np.concatenate(parts)
    return joined + at(RNG.standard_normal(len(joined)), LINE)


def piece(samples: Floats, length: int) -> Floats:
    start = RNG.integers(len(samples) - length)
    return samples[start : start + length]


def under(samples: Floats, other: Floats, dbfs: float) -> Floats:
    return samples + at(piece(other, len(samples)), dbfs)


def finals(samples: Floats, **options: Any) -> list[Result]:
    stream = RECOGNIZER.stream(encoding="mulaw", **options)
    return [e for e in stream.feed(encode(samples, "mulaw")) + stream.finish() if isinstance(e, Result)]


def read(path: Path) -> Floats:
    return soundfile.read(path)[0]


class Strings:
    """Those with a pause in them that the model is sure of on a clean line, so that any error is the line's doing."""

    def __init__(self) -> None:
        self.all: list[tuple[Floats, str, Result]] = []
        for clip in read_clips("dev/connected"):
            samples, digits = at(clip.samples(), CALLER), clip.entry.digits or ""
            final = finals(line(samples))[0]
            if len(digits) > 3 and final.digits == digits and final.confidence >= 0.9:
                self.all += [(samples, digits, final)] if quietest_join(samples, final)[0] < CALLER - 20 else []

    def other(self) -> Floats:
        return self.all[RNG.integers(len(self.all))][0]

    def row(self, name: str, make: Callable[[Floats, Result], Floats], sized: bool = False) -> list[str]:
        right = wrong = sure = 0
        for samples, digits, clean in self.all:
            heard = finals(make(samples, clean), length=len(digits) if sized else None)
            right += [final.digits for final in heard] == [digits]
            wrong += any(final.digits not in ("", digits) for final in heard)
            sure += any(final.digits not in ("", digits) and final.confidence >= 0.9 for final in heard)
        return [name, str(len(self.all)), *(f"{count / len(self.all):.0%}" for count in (right, wrong, sure))]


def quietest_join(samples: Floats, clean: Result) -> tuple[float, int]:
    """The lowest level between two words, in dBFS, and where it is."""
    places = [at for a, b in pairwise(clean.words) for at in range(round(a.end * 8000), round(b.start * 8000) + 1, 160)]
    return min((20 * np.log10(samples[at - 160 : at + 160].std()), at) for at in places)


def split(samples: Floats, clean: Result, middle: Floats) -> list[Floats]:
    _, cut = quietest_join(samples, clean)
    return [samples[:cut], middle, samples[cut:]]


def with_hole(samples: Floats, clean: Result, seconds: float) -> Floats:
    holed, length = line(samples), round(seconds * 8000)
    start = RNG.integers(round(clean.start * 8000) + 400, round(clean.end * 8000) - length - 400)
    holed[start : start + length] = 0
    return holed


def suppressed(samples: Floats, hangover: int) -> Floats:
    """As a gateway sends it that drops frames near the line's noise, once `hangover` of them have passed."""
    frames = samples[: len(samples) // 160 * 160].reshape(-1, 160)
    active = np.convolve(frames.std(axis=1) > 10 ** ((LINE + 10) / 20), np.ones(hangover + 1))[: len(frames)] > 0
    return (frames * active[:, None]).ravel()


def spoken(strings: Strings, talk: Floats, music: Floats) -> Iterator[list[str]]:
    prompts = [read(ASTERISK / "sounds" / "en_US_f_Allison" / f"{name}.wav") for name in PROMPTS]
    row, other = strings.row, strings.other

    def prompt(down: float) -> Floats:
        return at(prompts[RNG.integers(len(prompts))], CALLER - down)

    def barge_in(samples: Floats, down: float) -> Floats:
        echo = np.concatenate([prompt(down) for _ in range(8)])[: len(samples) + 16000]
        return line(np.concatenate([pause(1.5), samples, pause(0.5)]) + echo, pause(2))

    def padded(samples: Floats) -> Floats:
        return np.concatenate([pause(2), samples, pause(3)])

    for down in 20, 30, 40:
        yield row(f"A prompt {down} dB down, then the caller", lambda s, _, down=down: line(prompt(down), s, pause(2)))
    for down in 20, 30:
        yield row(f"The caller talks over a prompt {down} dB down", lambda s, _, down=down: barge_in(s, down))
    for down in 20, 30:
        yield row(f"Digits {down} dB down, then the caller", lambda s, _, d=down: line(at(other(), CALLER - d), s))
    yield row("The caller, then digits 30 dB down", lambda s, _: line(s, at(other(), CALLER - 30), pause(2)))
    yield row("The same with `length`", lambda s, _: line(s, pause(1), at(other(), CALLER - 30), pause(2)), True)
    yield row("Digits 30 dB down in a pause", lambda s, c: line(*split(s, c, at(other(), CALLER - 30)[2400:8000])))
    yield row("A talker 30 dB down throughout", lambda s, _: line(under(padded(s), talk, CALLER - 30)))
    yield row("The same with `length`", lambda s, _: line(under(padded(s), talk, CALLER - 30)), True)
    yield row("Music 10 dB down throughout", lambda s, _: line(under(padded(s), music, CALLER - 10)))
    yield row("The caller at -45 dBFS", lambda s, _: line(at(s, -45)))
    yield row("The caller gets 10 dB louder", lambda s, c: line(*(p := split(s, c, pause(0.5)))[:2], p[2] * 3.16))
    yield row("The caller gets 10 dB softer", lambda s, c: line(*(p := split(s, c, pause(0.5)))[:2], p[2] / 3.16))
    for seconds in 0.2, 0.35:
        yield row(f"{seconds * 1000:.0f} ms of digital silence", lambda s, c, hole=seconds: with_hole(s, c, hole))
    for frames in 0, 10:
        yield row(
            f"Silence suppressed after {20 * frames} ms",
            lambda s, c, hangover=frames: suppressed(line(*split(s, c, pause(RNG.uniform(0.3, 0.9)))), hangover),
        )


def tone(key: str, seconds: float) -> Floats:
    row, column = divmod("123456789*0#".index(key), 3)
    hertz = np.array([[(697, 770, 852, 941)[row]], [(1209, 1336, 1477)[column]]])
    return 0.15 * np.sin(2 * np.pi * (hertz * np.arange(round(seconds * 8000)) / 8000 + RNG.random((2, 1)))).sum(0)


def echoed(samples: Floats) -> Floats:
    delay = pause(RNG.uniform(0.05, 0.5))
    return np.append(samples, delay) + np.append(delay, samples) * 10 ** (RNG.uniform(-30, -18) / 20)


def keyed() -> Iterator[list[str]]:
    def presses(digits: str, on: float, off: float) -> Floats:
        return np.concatenate([np.append(tone(key, on), pause(off)) for key in digits])

    def broken(key: str) -> Floats:
        whole, lost = tone(key, RNG.uniform(0.15, 0.3)), 160 * RNG.integers(1, 4)
        start = RNG.integers(320, len(whole) - lost - 160)
        whole[start : start + lost] = 0
        return np.append(whole, pause(0.2))

    for name, make in {
        "Keys split by a dropout": lambda digits: np.concatenate([broken(key) for key in digits]),
        "Keys with an echo": lambda digits: echoed(presses(digits, 0.1, RNG.uniform(0.1, 0.5))),
        "Keys 2 to 3 s apart": lambda digits: presses(digits, 0.1, RNG.uniform(2, 3)),
        "Fast repeats": lambda digits: presses(digits, RNG.uniform(0.045, 0.1), RNG.uniform(0.04, 0.07)),
    }.items():
        numbers = ["".join(RNG.choice(list("0123456789"), 5).repeat(RNG.integers(1, 3, 5))) for _ in range(60)]
        heard = [[final.digits for final in finals(line(pause(RNG.random()), make(n), pause(1)))] for n in numbers]
        right = np.mean([own == [number] for own, number in zip(heard, numbers, strict=True)])
        yield [name, str(len(numbers)), f"{right:.0%}", f"{1 - right:.0%}", f"{1 - right:.0%}"]


def main() -> None:
    talk = np.concatenate([at(c.samples(), CALLER) for c in read_clips("dev/reject") if c.speaker.startswith("libri")])
    tracks = [read(path) for path in sorted((ASTERISK / "moh").glob("*.wav"))]
    rows = [*spoken(Strings(), talk, np.concatenate(tracks)), *keyed()]
    print_table(["Line", "Strings", "Right", "Wrong", "Wrong at 0.9 or more"], rows)

    matches = sum(final.status == "match" for track in tracks for final in finals(track))
    print(f"Matches in {sum(map(len, tracks)) / 480_000:.0f} minutes of hold music: {matches}")
    rooms = [finals(line(at(piece(talk, 48000), CALLER - 30)), no_input_ms=5000) for _ in range(60)]
    timed_out = sum([final.reason for final in heard] == ["no_input"] for heard in rooms)
    print(f"`no_input` and nothing else, with a talker at {CALLER - 30} dBFS: {timed_out} of {len(rooms)}")
    lone = [at(clip.samples(), -45) for clip in read_clips("dev/isolated")]
    unheard = [sum(finals(s, min_level=level)[0].status == "no_input" for s in lone) for level in (None, -100)]
    print(f"Lone digits at -45 dBFS that are not heard: {unheard[0]} of {len(lone)}; {unheard[1]} with no `min_level`")


if __name__ == "__main__":
    main()
