"""Draws confidence against the share of numbers that are right."""

import importlib.util
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from digitline.errors import DataError
from digitline.training.evaluation.error_rates import ConfidenceBand

_FORMATS = ".png", ".svg", ".pdf"
_Z = 1.96


def check_plot(path: Path) -> None:
    """Fail before the measuring begins, if the plot could not be drawn afterwards."""
    if path.suffix.lower() not in _FORMATS:
        raise DataError(f"plot: the file's name must end in {', '.join(_FORMATS[:-1])} or {_FORMATS[-1]}")
    if not path.parent.is_dir():
        raise DataError(f"plot: there is no folder {path.parent}")
    if not importlib.util.find_spec("matplotlib"):
        raise DataError("plot: it needs Matplotlib: run `pip install matplotlib`, or install the `plot` extra")


def pool_bands(manifests: Sequence[Sequence[ConfidenceBand]]) -> list[ConfidenceBand]:
    """The bands of several manifests as one. Those that hold no number are left out."""
    pooled = []
    for own in zip(*manifests, strict=True):
        if count := sum(band.numbers for band in own):
            mean = sum(band.confidence * band.numbers for band in own) / count
            pooled.append(ConfidenceBand(own[0].lowest, count, sum(band.right for band in own), mean))
    return pooled


def draw_reliability(curves: Mapping[str, Sequence[ConfidenceBand]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6.4, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 100], [0, 100], "--", color="grey", label="Exactly as sure as it should be")
    for name, bands in curves.items():
        rights = [100 * band.right / band.numbers for band in bands]
        lows, highs = ([100 * _wilson(band, side) for band in bands] for side in (-1, 1))
        errors = [[max(0, r - low) for r, low in zip(rights, lows, strict=True)]]
        errors.append([max(0, high - r) for r, high in zip(rights, highs, strict=True)])
        label = f"{name} ({sum(band.numbers for band in bands)})".replace("$", r"\$")
        axes.errorbar([100 * band.confidence for band in bands], rights, errors, fmt="o-", capsize=3, label=label)
    lowest = min((100 * band.lowest for bands in curves.values() for band in bands), default=0)
    axes.set(xlim=(lowest, 101), ylim=(0, 102), xlabel="Confidence (%)", ylabel="Right (%), with a 95% interval")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    try:
        figure.savefig(path)
    except OSError as error:
        raise DataError(f"plot: cannot write {path}: {error.strerror}") from None


def _wilson(band: ConfidenceBand, side: int) -> float:
    """One end of the Wilson interval, which holds for few numbers and for shares near 1."""
    count, share = band.numbers, band.right / band.numbers
    spread = _Z * math.sqrt(share * (1 - share) / count + _Z**2 / (4 * count**2))
    return (share + _Z**2 / (2 * count) + side * spread) / (1 + _Z**2 / count)
