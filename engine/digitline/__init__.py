"""Digitline hears spoken numbers in telephone audio.

>>> Recognizer().recognize("pin.wav", length=4).digits
'0047'
"""

from digitline import moved
from digitline.errors import AudioError, DigitlineError, ModelError, OptionError, OutputError
from digitline.events import Alternative, Event, Partial, Result, SpeechStart, Transcript, Word
from digitline.options import Options
from digitline.recognizer import Recognizer
from digitline.redaction.report import MutedSpan, Redaction
from digitline.stream import Stream

__version__ = "0.4.0"

moved.install()

__all__ = [
    "Alternative",
    "AudioError",
    "DigitlineError",
    "Event",
    "ModelError",
    "MutedSpan",
    "OptionError",
    "Options",
    "OutputError",
    "Partial",
    "Recognizer",
    "Redaction",
    "Result",
    "SpeechStart",
    "Stream",
    "Transcript",
    "Word",
]
