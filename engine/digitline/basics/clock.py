"""The engine's clock: 8 kHz samples, taken 20 ms at a time."""

SAMPLE_RATE = 8000
FRAME_SAMPLES = 160
FRAME_MS = 20
FRAMES_PER_SECOND = 50


def to_frames(milliseconds: int) -> int:
    """The fewest frames that last this long."""
    return -(-milliseconds // FRAME_MS)


def to_seconds(frames: float) -> float:
    return round(frames / FRAMES_PER_SECOND, 3)
