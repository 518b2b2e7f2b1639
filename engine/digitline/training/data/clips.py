"""The audio that manifests point at, in memory, with what training learns about it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from digitline.audio.files import read_samples
from digitline.basics.arrays import Floats, Ints
from digitline.basics.clock import FRAME_SAMPLES, SAMPLE_RATE
from digitline.errors import AudioError
from digitline.numbers.grammar import OTHER
from digitline.numbers.vocabulary import MAX_WORDS
from digitline.training.data.manifest import Entry, report
from digitline.training.progress import track

NO_PHONE = -1


@dataclass(eq=False)
class Clip:
    entry: Entry
    pcm: Ints
    speaker: str = ""
    labels: list[int] = field(default_factory=list)
    """Per word of the transcript: its number in the vocabulary, OTHER or LETTER."""
    spans: Ints | None = None
    """Per word: its first frame and the one after its last. None until the clip is aligned."""
    positions: Ints = field(default_factory=lambda: np.zeros(0, np.int16))
    """Per frame: its position in the layout."""
    phones: Ints | None = None
    """Per frame: its phone state, where there is a lexicon."""
    patched: bool = False
    """Whether it was patched together from other words."""
    number_words: int = MAX_WORDS
    """Labels from this one on are asides, such as "um"."""

    @property
    def frames(self) -> int:
        return len(self.pcm) // FRAME_SAMPLES

    @property
    def known_words(self) -> int:
        """How many number words it has."""
        return sum(0 <= label < self.number_words for label in self.labels)

    @property
    def is_sentence(self) -> bool:
        """Whether it is mostly words outside the vocabulary."""
        return 3 * self.labels.count(OTHER) > 2 * len(self.labels)

    @property
    def is_counting(self) -> bool:
        """ "One, two, three" is cut into words, or the network would learn the order."""
        steps = np.diff(self.labels)
        return len(steps) >= 8 and bool(np.mean(steps > 0) > 0.85 and np.mean(steps == 1) > 0.7)

    def samples(self, start: int = 0, end: int | None = None) -> Floats:
        return self.pcm[start:end] * np.float32(1 / 32768)


def load_clips(entries: Sequence[Entry]) -> list[Clip]:
    """Decode each file once and cut it up. Rows whose audio is unusable are reported together."""
    rows: dict[Path, list[int]] = defaultdict(list)
    for row, entry in enumerate(entries):
        rows[entry.path].append(row)

    def cut(path: Path) -> Iterator[tuple[int, Clip | str]]:
        try:
            pcm = np.clip(np.rint(read_samples(path) * 32768), -32768, 32767).astype(np.int16)
        except AudioError as error:
            yield rows[path][0], f"{entries[rows[path][0]].where}: {path.name}: {error}"
            return
        for row in rows[path]:
            entry = entries[row]
            start = round(entry.offset * SAMPLE_RATE)
            end = len(pcm) if entry.duration is None else start + round(entry.duration * SAMPLE_RATE)
            if start >= len(pcm) or end > len(pcm) + SAMPLE_RATE // 2:
                yield row, f"{entry.where}: the clip runs past the end of {path.name} ({len(pcm) / SAMPLE_RATE:.2f} s)"
            else:
                yield row, Clip(entry, pcm[start:end].copy(), entry.speaker)

    with ThreadPoolExecutor(2) as pool:
        files = track(pool.map(lambda path: list(cut(path)), rows), "Reading audio", len(rows))
        found = dict(pair for file in files for pair in file)
    ordered = [found[row] for row in sorted(found)]
    report([fault for fault in ordered if isinstance(fault, str)])
    return [clip for clip in ordered if isinstance(clip, Clip)]
