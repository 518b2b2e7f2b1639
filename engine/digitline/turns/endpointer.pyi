from enum import IntFlag

class Signal(IntFlag):
    GAP = 1
    DROPPED = 2
    SPEECH_BEGAN = 4
    WORDS_CHANGED = 8
    SILENCE = 16
    FULL = 32
    ALARM = 64
    KEY = 128
    PAUSE_IN_TALK = 256

class Endpointer: ...
