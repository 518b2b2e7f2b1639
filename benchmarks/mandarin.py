"""Manifests for the real Mandarin digits of the GitHub repository weichen8157/dsp_hw2, with a fifth set aside.

    python benchmarks/mandarin.py DATA FOLDER

DATA holds `speechdata/training` and `labels/Clean08TR.mlf`. The set has no licence: it is for measuring only.
"""

import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path

SETS = "train", "test-strings", "test-singles"
_PINYIN = {"liN": "ling", "#i": "yi", "#er": "er", "sy": "si", "#u": "wu", "liou": "liu", "jiou": "jiu"}
_SPEAKERS = {"1": 100, "2": 94}
"""A name is N, the number of digits, a group of speakers, and a count that runs through the speakers in turn."""


def read_rows(data: Path) -> list[tuple[float, dict[str, str]]]:
    """Each clip's manifest row, after its speaker's place in their group, from 0 up to 1.

    The counts tell speakers only to within a few. So divide the clips by ranges of places, which few speakers straddle.
    """
    labels = dict(re.findall(r'"\*/(\w+)\.lab"\s(.*?)\n\.', (data / "labels/Clean08TR.mlf").read_text(), re.DOTALL))
    counts = {name[:3]: int(name[3:]) + 1 for name in sorted(labels)}
    rows = []
    for path in sorted((data / "speechdata/training").resolve().glob("*.wav")):
        name, speakers = path.stem, _SPEAKERS[path.stem[2]]
        words = [_PINYIN.get(word, word) for word in labels[name].split() if word != "sil"]
        speaker = int(name[3:]) * speakers // counts[name[:3]]
        row = {"audio_filepath": str(path), "text": " ".join(words), "speaker": f"{name[2]}-{speaker}"}
        rows.append((speaker / speakers, row))
    return rows


def write_manifest(path: Path, rows: Iterable[dict[str, str]]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


def write_manifests(data: Path, folder: Path) -> None:
    """The last fifth of each group's speakers are the test's."""
    sets: dict[str, list[dict[str, str]]] = {name: [] for name in SETS}
    for place, row in read_rows(data):
        sets["train" if place < 0.8 else "test-strings" if " " in row["text"] else "test-singles"].append(row)
    for name, rows in sets.items():
        write_manifest(folder / f"{name}.jsonl", rows)


if __name__ == "__main__":
    write_manifests(Path(sys.argv[1]), Path(sys.argv[2]))
