"""The sentence files, and fitting a reader to them."""

from datetime import date
from itertools import islice
from random import Random

import numpy as np
import pytest

from digitline.answers.kinds import KINDS
from digitline.errors import DataError
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.words import SaidWord
from digitline.training.data.language import Language
from digitline.training.data.sentences import Sentences
from digitline.training.fit.reader import _ACT_WEIGHT, _BATCH, _Batch, _Network, fit_reader
from digitline.understand.reader import SentenceReader, run
from digitline.understand.sentence import understand

LANGUAGE = 'name = "de"\n[digits]\neins = 1\nzwei = 2\ndrei = 3\n[wording.yes_no]\nja = "yes"\nnein = "no"\n'
SENTENCES = """
$digit = eins | zwei | drei  # a remark
$digits = $digit $digit ($digit|)

== digits: (|äh,) _
{} bitte
nicht {denied}
$digit Minuten

== yes_no agrees
ja
== yes_no objects
ja aber
"""


def language_with(folder, text, encoding="utf-8"):
    (folder / "de").mkdir()
    (folder / "de" / "sentences.txt").write_text(text, encoding)
    (folder / "de.toml").write_text(LANGUAGE)
    return Language.load(folder / "de.toml")


def question(language, expect):
    return KINDS[expect].question(Lexicon(language.vocabulary(language.words), language.stored_wording()), date.min)


def test_a_reader_learns_a_new_language_and_the_same_seed_gives_the_same_one(tmp_path):
    language, wordings = language_with(tmp_path, SENTENCES), tmp_path / "more.jsonl"
    wordings.write_text('{"expect": "yes_no", "text": "Niemals!", "value": "no"}\n')
    reader, again = (fit_reader(language, [wordings], rounds=2) for _ in range(2))

    def read(expect, text):
        found = understand(list(map(SaidWord, text.split())), question(language, expect), reader)
        return [[one.flaw or one.value for one in own.answers] or own.span for own in found]

    assert [read("digits", text) for text in ("drei eins bitte", "nicht drei eins", "zwei minuten")] == [
        [range(2)],
        [],
        [],
    ]
    assert [read("yes_no", text) for text in ("ja", "niemals", "ja aber")] == [[["yes"]], [["no"]], [["unclear"] * 2]]
    assert np.array_equal(reader.embeddings, again.embeddings)


def test_a_language_with_no_sentences_gets_the_empty_reader():
    assert not fit_reader(Language.load("it"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_filled_sentences_come_with_their_values(tmp_path, encoding):
    language = language_with(
        tmp_path, "$digits = zwei drei\r\n== digits: äh, _\r\n{} bitte\r\nnicht {denied}", encoding
    )
    answers = Sentences(language.sentences).answers(question(language, "digits"), Random(0), held_out=False)
    assert set(islice(answers, 20)) == {("äh, zwei drei bitte", "23"), ("äh, nicht zwei drei", "")}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ja", ":1: a heading such as"),
        ("== digit", ":1: a heading names some of digits"),
        ("== digits: bitte", ":1: after the colon"),
        ("== digits\n{} bitte", r":2: there is no list \$digits"),
        ("== digits\n{eins bitte", ":2: a bracket is not closed"),
        ("== digits\n(a|{eins})", ":2: a bracket is not closed"),
        ("== digits\n20 Minuten", ":2: write numbers as words"),
        ("$a = {eins}", ":1: a list may hold only"),
        ("$a = $a $a\n== digits\n$a", r"the list \$a never ends"),
    ],
)
def test_a_fault_in_a_sentence_file_is_named(tmp_path, text, cause):
    with pytest.raises(DataError, match=cause):
        fit_reader(language_with(tmp_path, text))


def test_the_gradients_are_those_of_the_network_that_serves():
    rng = np.random.default_rng(0)
    network, words, tags = _Network(9, rng), ((0, 1), (2,), (3, 4, 1), (5,), (6, 2)), [0, 1, 1, 5, 3]
    network.embeddings = rng.normal(0, 0.5, network.embeddings.shape).astype(np.float16).astype(np.float32)
    _, changes = network.gradients(_Batch(list(map(list, words)), np.array([tags]).T, np.array([2])), dropout=0)

    def loss(index, step):
        weights = [own + step if at == index else own for at, own in enumerate(network.weights)]
        opinion = run(SentenceReader(tuple("abcdefghi"), network.embeddings.astype(np.float16), tuple(weights)), words)
        return -(np.log(opinion.tags[range(5), tags]).sum() + _ACT_WEIGHT * np.log(opinion.acts[2])) / _BATCH

    for index, change in enumerate(changes[1:]):
        step = 0.002 * change / np.linalg.norm(change)
        assert (loss(index, step) - loss(index, -step)) / 2 == pytest.approx((change * step).sum(), rel=0.02)
