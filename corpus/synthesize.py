"""Makes synthetic training speech with Kokoro-82M or a Piper voice. docs/corpus.md has the sources.

python corpus/synthesize.py kokoro.onnx VOICES_FOLDER en 15 OUT_FOLDER
python corpus/synthesize.py piper-voice.onnx piper-voice.onnx.json en 5 OUT_FOLDER
"""

import argparse
import json
import random
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime
import soundfile
import soxr
from kokoro_onnx.tokenizer import Tokenizer
from wordings import EXCLAMATION, HARDEST, draw_sentence

from digitline.training.data.language import Language


class Accent(NamedTuple):
    share: float
    voices: str
    """The letters that its voices' names begin with. Kokoro names a voice after its language."""
    dictionary: str = ""
    shifts: tuple[tuple[str, str], ...] = ()
    """Sounds that it replaces. Each applies to some speakers and not to others."""


_SOUTH_ASIAN = (("θ", "t"), ("w", "ʋ"), ("ɹ", "ɾ"), ("əʊ", "oː"), ("eɪ", "eː"), ("ɔː", "oːɾ"), ("z", "ʤ"), ("tˈ", "ʈˈ"))
ACCENTS = {
    "en": [
        Accent(0.3, "a", "en-us"),
        Accent(0.15, "b", "en-gb", (("θ", "f"),)),
        Accent(0.3, "h", "en-gb", _SOUTH_ASIAN),
        Accent(0.1, "ab", "en-gb", _SOUTH_ASIAN),
        Accent(0.15, "efipjz", "en-us", (("θ", "s"), ("ɪ", "i"), ("ɹ", "r"), ("æ", "a"), ("ʌ", "ɑ"))),
    ],
    "it": [
        Accent(0.35, "i", "it", (("ɛ", "e"), ("dz", "ts"))),
        Accent(0.35, "efp", "it", (("ɛ", "e"), ("ɔ", "o"))),
        Accent(0.3, "abhjz", "it"),
    ],
    "zh": [
        Accent(0.65, "z", "", (("ɚ↘", "ɤ↘"), ("i↗ŋ", "i↗n"), ("u↓", "wu↓"), ("ɨ", "ɯ"))),
        Accent(0.35, "abefhijp", "", (("ɚ↘", "a↘ɚ"), ("u↓", "wu↓"))),
    ],
}
PINYIN = {
    "ling": "li↗ŋ", "yi": "i→", "yao": "jau→", "er": "ɚ↘", "san": "sa→n", "si": "sɨ↘", "wu": "u↓", "liu": "ljou↘",
    "qi": "ʨʰi→", "ba": "pa→", "jiu": "ʨjou↓",
}  # fmt: skip
RARE_IN_RECORDINGS = (
    "um", "um", "um", "uh", "er", "dash", "hyphen", "space", "space", "dot", "plus", "plus", "plus", "pound", "pound",
    "pound", "hash", "hash", "sorry", "start again", "i mean", "scratch that", "okay", "okay", "and", "yes", "hundred",
    "thousand",
)  # fmt: skip
RESPELLED = {"a": "eigh", EXCLAMATION: "oh", "ohs": "owes", "ext": "ekst"}
"""For the pronouncing dictionary. "A" is the letter, unless one of these words follows it:"""
_AFTER_THE_ARTICLE = ["second"], ["sec"]
LIKE_DIGITS = "aaaahhhhhqqqqqeebtzzdkuijn"
"""Letters, as often as they are taken for digits."""
TEENS_AND_TENS = (
    "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen "
    "twenty thirty forty fifty sixty seventy eighty ninety"
)


def draw_phrases(language: Language) -> list[list[str]]:
    """Runs of words with a pause between them. English gets mostly the words that recordings of people lack."""
    digits = [word for word in language.digits if word != "nought"]
    if language.name != "en":
        return [random.choices(digits, k=random.choice([1, 1, 1, 2, 3, 4, 4, 6])) for _ in range(random.randint(2, 4))]
    spelling, phrases = random.random() < 0.45, []
    for _ in range(random.randint(4, 6)):
        if spelling:
            rare = [random.choice(LIKE_DIGITS if random.random() < 0.7 else language.letters) for _ in range(2)]
        else:
            rare = [random.choice(RARE_IN_RECORDINGS) for _ in range(2)]
        number = random.choice(digits if spelling or random.random() < 0.7 else TEENS_AND_TENS.split())
        phrase = random.choice([rare[:1], rare[:1], [rare[0], number], [number, rare[0]], [rare[0], number, rare[1]]])
        phrases.append(" ".join(phrase).split())
    return phrases


def pronounce(phrases: list[list[str]], accent: Accent, tokenizer: Tokenizer, fluent: bool = False) -> str:
    """Each word has its full sound unless the speech is `fluent`, in which "for" and "to" are weak."""

    def sounds(words: list[str]) -> str:
        if not accent.dictionary:
            return " ".join(PINYIN[word] for word in words)
        spelled = [RESPELLED.get(word, word) if words[i + 1 : i + 2] not in _AFTER_THE_ARTICLE else word
                   for i, word in enumerate(words)]  # fmt: skip
        parts = [" ".join(spelled)] if fluent else spelled
        return " ".join(tokenizer.phonemize(part, accent.dictionary) for part in parts)

    spoken = ", ".join(map(sounds, phrases)) + random.choice("...?!")
    for old, new in accent.shifts:
        if random.random() < 0.5:
            spoken = spoken.replace(old, new)
    return spoken


class Kokoro:
    """Blends of its voices, at about real time on one core."""

    rate = 24000

    def __init__(self, session: onnxruntime.InferenceSession, voices: Path, tokenizer: Tokenizer) -> None:
        self._session, self._tokenizer = session, tokenizer
        # A voice is a style vector for each length of sentence.
        paths = sorted(voices.glob("*.bin"))
        self._styles = {path.stem: np.fromfile(path, np.float32).reshape(-1, 256) for path in paths}

    def say(self, sounds: str, accent: Accent, speed: float) -> tuple[str, np.ndarray]:
        """The voice's name, and the audio."""
        styles, tokens = self._styles, self._tokenizer.tokenize(sounds)
        voice = random.choice([name for name in styles if name[0] in accent.voices])
        own, other = styles[voice][len(tokens)], styles[random.choice(list(styles))][len(tokens)]
        inputs = {
            self._session.get_inputs()[0].name: np.array([[0, *tokens, 0]]),
            "style": (own + random.uniform(-0.2, 0.45) * (other - own))[None],
            "speed": np.float32([speed]),
        }
        return voice, self._session.run(None, inputs)[0].ravel()


class Piper:
    """One voice, which never says a word twice alike."""

    def __init__(self, session: onnxruntime.InferenceSession, settings: Path) -> None:
        self._session, self._settings = session, json.loads(settings.read_text())
        self.rate = self._settings["audio"]["sample_rate"]

    def say(self, sounds: str, accent: Accent, speed: float) -> tuple[str, np.ndarray]:
        known = self._settings["phoneme_id_map"]
        tokens = [known[symbol][0] for symbol in "_".join(f"^{sounds}$") if symbol in known]
        inputs = {
            "input": np.array([tokens]),
            "input_lengths": np.array([len(tokens)]),
            "scales": np.float32([random.uniform(0.5, 0.8), 1.1 / speed, random.uniform(0.6, 1)]),
        }
        return f"piper-{self._settings['dataset']}", self._session.run(None, inputs)[0].ravel()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("voices", type=Path)
    parser.add_argument("language", choices=ACCENTS)
    parser.add_argument("minutes", type=float)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sentences", action="store_true", help="Read English sentences from wordings.py.")
    parser.add_argument("--hardest", action="store_true", help="The same, with one of the hardest in each clip.")
    given = parser.parse_args()
    random.seed(given.seed)
    one_core = onnxruntime.SessionOptions()
    one_core.intra_op_num_threads = 1
    session, tokenizer = onnxruntime.InferenceSession(given.model, one_core), Tokenizer()
    speaker = Kokoro(session, given.voices, tokenizer) if given.voices.is_dir() else Piper(session, given.voices)
    language, accents = Language.load(given.language), ACCENTS[given.language]
    given.folder.mkdir(parents=True, exist_ok=True)
    left = given.minutes * 60
    with (given.folder / f"{given.language}-{given.seed}.jsonl").open("w", buffering=1) as manifest:
        while left > 0:
            (accent,) = random.choices(accents, [accent.share for accent in accents])
            phrases = (
                [*draw_sentence(), *draw_sentence(), *draw_sentence()] if given.sentences else draw_phrases(language)
            )
            phrases = draw_sentence(HARDEST) if given.hardest else phrases
            speed, fluent = (
                random.uniform(0.8 if given.language == "en" else 0.7, 1.25),
                (given.sentences or given.hardest) and random.random() < 0.7,
            )
            voice, audio = speaker.say(pronounce(phrases, accent, tokenizer, fluent), accent, speed)
            samples = soxr.resample(audio, speaker.rate, 8000)
            name = f"{given.language}-{given.seed}-{manifest.tell():07d}.flac"
            soundfile.write(given.folder / name, samples / (2 * np.abs(samples).max()), 8000)
            text = " ".join(word for phrase in phrases for word in phrase)
            who = f"{'hardest-' if given.hardest else 'written-' if given.sentences else ''}tts-{voice}"
            manifest.write(json.dumps({"audio_filepath": name, "text": text, "speaker": who}) + "\n")
            left -= len(samples) / 8000


if __name__ == "__main__":
    main()
