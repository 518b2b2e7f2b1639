from collections.abc import Callable
from enum import IntFlag
from typing import TypeVar

from digitline.audio.dtmf import ToneDetector
from digitline.models.model import Model
from digitline.search.beam import BeamSearch
from digitline.turns.background import BackgroundGate
from digitline.turns.meter import Meter
from digitline.turns.ring_buffer import RingBuffer
from digitline.turns.sample_reader import SampleReader

_T = TypeVar("_T")

class Signal(IntFlag):
    GAP = 1
    DROPPED = 2
    SPEECH_BEGAN = 4
    WORDS_CHANGED = 8
    SILENCE = 16
    FULL = 32
    ALARM = 64
    KEY = 128

class Pipeline:
    search: BeamSearch
    tones: ToneDetector
    buffer: RingBuffer
    meter: Meter
    gate: BackgroundGate
    signals: int
    delay: int
    speaking: bool
    clock: int
    origin: int
    opening: int
    first: int
    def __init__(self, model: Model) -> None: ...
    def steer(self, listening: bool, keys: bool, keeping: bool, alarm: int, closing: int, extra_wait: int) -> None: ...
    def run(self, reader: SampleReader) -> int: ...
    def restart(self) -> None: ...
    def reset(self, skipped: int = 0) -> None: ...
    def drain(self) -> None: ...
    @property
    def speech_starting(self) -> bool: ...
    @property
    def speech_end(self) -> int: ...
    @property
    def pause_left(self) -> int: ...
    def peek(self, read: Callable[[], _T]) -> _T: ...
