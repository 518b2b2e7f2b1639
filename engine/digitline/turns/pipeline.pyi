from enum import IntFlag

from digitline.audio.dtmf import ToneDetector
from digitline.basics.arrays import Floats
from digitline.models.model import Model
from digitline.search.beam import BeamSearch

class Signal(IntFlag):
    KEY = 1
    SPEECH_BEGAN = 2
    WORDS_CHANGED = 4
    SILENCE = 8
    ALARM = 16
    FULL = 32

class Pipeline:
    search: BeamSearch
    tones: ToneDetector
    signals: int
    delay: int
    speaking: bool
    clock: int
    origin: int
    def __init__(self, model: Model) -> None: ...
    def steer(self, listening: bool, keys: bool, alarm: int, closing: int, patience: int) -> None: ...
    def run(self, samples: Floats, position: int) -> int: ...
    @property
    def stirring(self) -> bool: ...
    def drain(self) -> None: ...
    def restart(self) -> None: ...
    def reset(self, skipped: int = 0) -> None: ...
