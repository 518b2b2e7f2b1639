"""Language files, as people write and save them."""

import unicodedata

import pytest

from digitline.errors import DataError
from digitline.training.data.language import Language, tokenise
from digitline.training.data.textfiles import built_in

SMALLEST = 'name = "es"\ndigits = { uno = 1 }\n'


def load(folder, text):
    (folder / "own.toml").write_text(text, encoding="utf-8")
    return Language.load(folder / "own.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('round_numbers = ["cien"]', r"'cien' is in round_numbers, so it must be listed in \[numbers\]"),
        ('bare_multipliers = ["uno"]', r"must be listed in \[multipliers\]"),
        ('joiners_after = ["hundreds"]', "'multipliers' or 'tens'"),
        ('wording = { months = ["mayo"] }', "'mayo' needs a value that is a number from 1 to 12"),
        ("wording = { fractions = { medio = 0 } }", "a number from 2 to 10"),
        ("wording = { large_multipliers = { docena = 12 } }", "a power of ten"),
        ('wording = { letters = { "eñe" = "Ñ" } }', "a capital letter from A to Z"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        load(tmp_path, SMALLEST + text)


def test_accents_may_be_saved_as_marks_of_their_own(tmp_path):
    text = unicodedata.normalize("NFD", built_in("language")["es"].read_text(encoding="utf-8"))
    own, spanish = load(tmp_path, text), Language.load("es")
    assert (own.words, own.stored_wording()) == (spanish.words, spanish.stored_wording())


def test_a_transcript_may_lack_its_accents():
    words = map(Language.load("es").word_for, tokenise("Dieciseis, VEINTIDÓS, perdon"))
    assert list(words) == ["dieciséis", "veintidós", "perdón"]


def test_a_model_remembers_how_its_language_makes_sums():
    spanish = Language.load("es")
    vocabulary = spanish.vocabulary(spanish.words)
    assert Language.of(vocabulary).vocabulary(spanish.words) == vocabulary


def test_the_sentences_lie_in_a_folder_beside_the_file(tmp_path):
    assert load(tmp_path, SMALLEST).sentences is None
    (tmp_path / "own").mkdir()
    assert load(tmp_path, SMALLEST).sentences == tmp_path / "own"
