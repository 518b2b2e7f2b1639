"""Made-up words for the rules of redaction."""

from digitline.models.redaction_settings import RedactionSettings
from digitline.redaction.spans import Track
from digitline.redaction.words import Word

SETTINGS = RedactionSettings()
_DOUBTFUL = (SETTINGS.least_likeness + SETTINGS.full_likeness) / 2
_NUMBER_WORDS = {"D": (1, 0.95), "DD": (2, 0.95), "c": (1, 0.6), "d": (1, _DOUBTFUL)}


def track(script):
    """D is a clear digit, DD a clear "twenty", c a less clear digit, d a doubtful one and ok an aside, of 0.4 s each.

    2s is 2 s of speech, and 2 is a pause.
    """
    words, now = [], 0
    for item in script.split():
        end = now + (20 if item in (*_NUMBER_WORDS, "ok") else round(50 * float(item.rstrip("s"))))
        if item in _NUMBER_WORDS:
            words.append(Word(now, end, *_NUMBER_WORDS[item]))
        elif item[-1].isalpha():
            words.append(Word(now, end, is_aside=item == "ok"))
        now = end
    return Track(words, SETTINGS)
