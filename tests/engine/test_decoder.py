"""The decoder as a judge of sentences, and its tokens."""

import math
import unicodedata

import numpy as np
import pytest

from digitline.acoustics.decoder import Decoder, Heard
from digitline.acoustics.encoder import mel_power
from digitline.acoustics.tokens import Tokens
from digitline.acoustics.whisper.trie import Trie
from digitline.models.files import load_model
from support.speech import synthetic_clips


@pytest.fixture(scope="module")
def tokens(encoder_folder):
    return Tokens(encoder_folder)


@pytest.fixture
def decoder(with_encoder):
    return Decoder(with_encoder)


@pytest.fixture
def attended(with_encoder):
    second, samples = load_model("en").second_pass, synthetic_clips("digits", 1)[0].samples
    encoded = with_encoder.adapted(second.changes).encode_whole(mel_power(samples))
    return second.adapter.apply(encoded, "digits")


def written_and_rivals(decoder, heard):
    words = [word.spelling for word in decoder.transcribe(heard, "en")]
    changed = [[*words[:at], other, *words[at + 1 :]] for at in (0, 2) for other in ("nineteenth", "agent")]
    return [" ".join(own) for own in (words, *changed, words[:-1], [*words, "five"])]


def test_the_written_sentence_scores_its_own_probability_and_beats_its_rivals(decoder, attended):
    heard = Heard(attended, 200)
    sentences, words = written_and_rivals(decoder, heard), decoder.transcribe(heard, "en")
    written, *rivals = decoder.score(heard, "en", sentences)
    assert written == pytest.approx(math.log(words[-1].ending * math.prod(w.probability for w in words)), abs=0.05)
    assert -math.inf < min(rivals) and max(rivals) < written - 3


def test_a_score_depends_neither_on_other_sentences_nor_on_a_capital_or_a_full_stop(decoder, attended):
    heard = Heard(attended, 200)
    sentences = written_and_rivals(decoder, heard)
    alone = [decoder.score(Heard(attended, 200), "en", [f"{own.capitalize()}."])[0] for own in sentences]
    assert decoder.score(heard, "en", sentences) == pytest.approx(alone)


def test_a_draft_never_changes_the_words(decoder, attended):
    words, _ = expected = decoder.write(Heard(attended, 200), "en")
    for draft in [*written_and_rivals(decoder, Heard(attended, 200)), f"{words[0].text} " * 500]:
        assert decoder.write(Heard(attended, 200), "en", draft=draft) == expected


def test_a_floor_changes_only_the_scores_that_are_under_it(decoder, attended):
    sentences = written_and_rivals(decoder, Heard(attended, 200))
    whole, floored = (decoder.score(Heard(attended, 200), "en", sentences, floor=own) for own in (-math.inf, -3))
    assert floored[0] == pytest.approx(whole[0], abs=0.05) and floored != whole
    assert all(exact - 1 <= bound <= -3 for exact, bound in zip(whole[1:], floored[1:], strict=True))


def test_what_the_decoder_may_not_write_is_impossible(decoder, attended):
    assert decoder.score(Heard(attended, 200), "en", ["option 2", "a (b)", "one " * 450]) == [-math.inf] * 3
    assert decoder.score(Heard(attended, 200), "en", []) == []


def test_the_tokens_after_a_beginning_share_its_probability(with_encoder, attended, tokens):
    trie, start = Trie(with_encoder.whisper.decoder, attended, with_encoder.whisper.rules), tokens.start("en")
    beginning = tokens.of("hello there")
    others = sorted({*range(with_encoder.whisper.decoder.tokens)} - {*tokens.marks})
    whole, *parts = trie.score(start, [beginning, *([*beginning, token] for token in others)])
    assert np.logaddexp.reduce(parts) == pytest.approx(whole, abs=0.01)


def test_it_knows_english_when_it_hears_it(decoder, with_encoder):
    guess = decoder.languages(with_encoder.encode(mel_power(synthetic_clips("digits", 1)[0].samples)))
    assert (len(guess), max(guess, key=guess.get), sum(guess.values())) == (99, "en", pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize("text", ["dieciséis años", "perché no?", "幺二叁 零", "I'd pay £ five", "Zoë's Łódź 🙂"])
def test_any_text_comes_back_whole(tokens, text):
    for write in tokens.of, tokens.longest_first:
        assert "".join(tokens.text(write(text))) == f" {text}"
        assert write(unicodedata.normalize("NFD", text)) == write(text)


def test_tokens_are_merged_in_whispers_order_and_not_by_length(tokens):
    assert tokens.text(tokens.of("eleventh cinque")) == [" ele", "venth", " cin", "que"]
    assert tokens.text(tokens.longest_first("eleventh cinque")) == [" eleven", "th", " cinq", "ue"]
