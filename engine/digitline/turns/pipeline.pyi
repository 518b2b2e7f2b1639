from collections.abc import Callable
from enum import IntFlag
from typing import TypeVar

from digitline.audio.dtmf import ToneDetector
from digitline.models.model import Model
from digitline.search.beam import BeamSearch
from digitline.turns.meter import Meter
from digitline.turns.source import Source
from digitline.turns.tape import Tape
from digitline.turns.voices import Voices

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
    tape: Tape
    meter: Meter
    voices: Voices
    signals: int
    delay: int
    speaking: bool
    clock: int
    origin: int
    opening: int
    first: int
    def __init__(self, model: Model) -> None: ...
    def steer(self, listening: bool, keys: bool, keeping: bool, alarm: int, closing: int, patience: int) -> None: ...
    def run(self, source: Source) -> int: ...
    def restart(self) -> None: ...
    def reset(self, skipped: int = 0) -> None: ...
    def drain(self) -> None: ...
    @property
    def stirring(self) -> bool: ...
    @property
    def speech_end(self) -> int: ...
    @property
    def pause_left(self) -> int: ...
    def peek(self, read: Callable[[], _T]) -> _T: ...
