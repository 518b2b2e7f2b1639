"""The kinds of features, as tables for the front end.

The front end analyses a 25 ms window every 10 ms (a *slice*) and weighs neighbouring slices into one vector per
20 ms *frame*:

- `logmel`: 32 log-mel bands relative to the recent peak level, and that level, for both slices of the frame.
- `mfcc`: relative energy and 12 cepstra less their running mean, with first and second differences.
- `plp-mfcc`: those 13 and 13 RASTA-PLP cepstra, at -60, -30, 0, 30 and 60 ms.
- `mfcc-pitch`: as `mfcc`, with voicing, pitch and its change among the statics. It is for languages with tones.

No kind has to settle: levels are relative to a peak that is there as soon as the speech is, and the running mean
starts from the training data's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from digitline.basics.arrays import Floats, require
from digitline.basics.clock import SAMPLE_RATE
from digitline.features.frontend import Analysis, FrontEnd

Kind = Literal["logmel", "mfcc", "plp-mfcc", "mfcc-pitch"]

BANDS = 32
CEPSTRA = 13
_WINDOW = 200
_FREQUENCIES = np.arange(129) * SAMPLE_RATE / 256


@dataclass(frozen=True)
class Features:
    """Which features a model listens to."""

    kind: Kind
    mean: tuple[float, ...] = (0.0,) * CEPSTRA
    """Where the running cepstral mean starts."""
    warp: float = 0.0
    """Bends the frequency axis by up to this share, to imitate other vocal tracts in training."""

    def __post_init__(self) -> None:
        require(self.kind in get_args(Kind), "the kind of features is unknown")
        require(len(self.mean) == CEPSTRA and all(abs(value) < 1e3 for value in self.mean), "bad cepstral mean")

    @cached_property
    def analysis(self) -> Analysis:
        bank, centres = _mel_bank(self.warp)
        window = np.hanning(_WINDOW + 2)[1:-1]
        cosines = np.cos(np.outer(np.arange(CEPSTRA), np.arange(BANDS) + 0.5) * np.pi / BANDS)
        return Analysis(
            kind=get_args(Kind).index(self.kind),
            window=window / np.sqrt(128 * np.sum(window**2)),
            bank=bank,
            level_weights=1 / _emphasis(np.maximum(centres, 400)),
            cosines=cosines * np.sqrt(2 / BANDS),
            mean=np.array(self.mean),
            filters=_filters(self.kind),
        )

    @property
    def size(self) -> int:
        return self.analysis.size

    def slices(self, samples: Floats) -> Floats:
        """The static features of a whole clip, two rows a frame."""
        return FrontEnd(self.analysis).slices(np.ascontiguousarray(samples, np.float32))

    def frames(self, slices: Floats) -> Floats:
        """The feature vectors that a stream makes of these slices."""
        return FrontEnd(self.analysis).frames(np.ascontiguousarray(slices, np.float32))

    def compute(self, samples: Floats) -> Floats:
        return self.frames(self.slices(samples))


def _emphasis(hertz: Floats) -> Floats:
    """The power gain of the front end's pre-emphasis."""
    return 1 + 0.97**2 - 2 * 0.97 * np.cos(2 * np.pi * hertz / SAMPLE_RATE)


def _mel_bank(warp: float) -> tuple[Floats, Floats]:
    edges = 700 * np.expm1(np.linspace(np.log1p(120 / 700), np.log1p(3800 / 700), BANDS + 2))
    edges *= 1 + warp * np.sin(np.linspace(0, np.pi, BANDS + 2))
    low, centre, high = edges[:-2, None], edges[1:-1, None], edges[2:, None]
    rising, falling = (_FREQUENCIES - low) / (centre - low), (high - _FREQUENCIES) / (high - centre)
    return np.maximum(0, np.minimum(rising, falling)), edges[1:-1]


def _filters(kind: Kind) -> Floats:
    """One row per block of the feature vector: weights over a run of slices with the frame's own two in the middle."""
    if kind == "logmel":
        return np.eye(2)
    if kind == "plp-mfcc":
        return np.eye(14)[[1, 4, 7, 10, 13]]
    slope = np.array([0, 0, -5, -3, -1, 1, 3, 5, 0, 0]) / 17.5
    curve = np.array([6, 2, -1, -3, -4, -4, -3, -1, 2, 6]) / 33
    return np.stack([np.eye(10)[4:6].mean(axis=0), slope, curve])
