"""Turn-taking counts samples; options come in milliseconds, and results give seconds."""

from digitline.basics.clock import SAMPLE_RATE

NEVER = -1
_SAMPLES_PER_MS = SAMPLE_RATE // 1000


def samples_in(milliseconds: int) -> int:
    return milliseconds * _SAMPLES_PER_MS


def seconds_at(sample: int) -> float:
    """To the millisecond."""
    return sample // _SAMPLES_PER_MS / 1000
