"""What the decoder's words change about a short run. The words and the sentence reader's opinion are made up."""

from unittest import mock

import pytest

from digitline.acoustics.decoder import DecodedWord
from digitline.models.files import load_model
from digitline.redaction import sentences
from digitline.redaction.spans import Track, choose_spans
from support.redaction import SETTINGS, track
from support.speech import silence

ENGLISH = load_model("en")


def spans(script, *texts, min_digits=3):
    """One text for each time that the decoder is asked. A word in capitals is given, and one with a ? is unsure."""
    waiting, opinions = list(texts), []

    def transcribe(_):
        words = waiting.pop(0).split()
        opinions.append([float(word.isupper()) for word in words])
        return [DecodedWord(word.lower().rstrip("?"), 0.1 if "?" in word else 0.95) for word in words]

    with mock.patch.object(sentences, "given", lambda *_: opinions[-1]):
        words = sentences.review_runs(ENGLISH, transcribe, silence(10), track(script).words, min_digits)
    assert not waiting
    return choose_spans([Track(words, SETTINGS)], min_digits)


@pytest.mark.parametrize(
    ("script", "texts", "is_muted"),
    [
        ("1s c DD 1s", ["i waited for twenty minutes"], False),
        ("1s c D c D 1s", ["a room for two for one night"], False),
        ("1s c D c 1s", ["it says TO OH FOR on the back"], True),
        ("1s c DD 1s", ["i? waited? for twenty minutes"], True),
        ("1s c c c 1s", ["about two hundred people came"], True),
        ("1s D D 1s", ["i am FORTY TWO now"], False),
        ("1s D D 1s", ["the code is surely FOUR TWO sex? thanks"], True),
        ("1s D D 1s", [""], True),
        ("1s d d d 1s", ["you?"], True),
        ("1s c c d 1s", ["she opened the window", "opened the"], False),
        ("1s c c d 1s", ["she opened the window", "hey? hey?"], True),
        ("1s D D c 1s", ["she opened the window"], True),
        ("1s c DD 0.4s c D c 1s", ["i paid for twenty minutes for someone", "for twenty minutes for someone"], False),
        ("1s c DD 0.4s c D c 1s", ["i paid for twenty minutes more now", "for twenty minutes more FIVE SIX TWO"], True),
        ("1s 0.5 d d d 0.5 1s", [], True),
        ("1s D D D 1s", [], True),
        ("1s D D 0.5s D D 0.5s D D 1s", [], True),
        ("1s 3 D D 3 1s", [], False),
        ("1s D 1s", [], False),
    ],
)
def test_only_what_the_decoder_explains_is_spared(script, texts, is_muted):
    assert bool(spans(script, *texts)) == is_muted


@pytest.mark.parametrize(
    ("script", "text", "start"),
    [
        ("3s D D", "it expires march twenty eight", 2.4),
        ("3s DD", "it is september of thirty", 2),
        ("3s 1 D D", "it is october", 2.4),
        ("3s DD D D", "born on june the third nineteen eighty four", 1.8),
        ("3s D D 0.4s", "i fly on march twenty third", None),
        ("3s D D 1s", "you may have twenty two more", None),
    ],
)
def test_a_month_is_muted_with_its_year(script, text, start):
    found = spans(script, text)
    assert [span.start <= 50 * start and span.end > 170 for span in found] == ([True] if start else [])


def test_the_sentence_reader_cannot_spare_a_long_number():
    assert spans("1s c c c c 1s", "i waited four one seven two minutes", min_digits=4)
