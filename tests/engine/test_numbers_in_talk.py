"""Finding numbers with the decoder's words, on made-up scores and made-up words."""

from unittest.mock import Mock

import numpy as np
import pytest

from digitline.acoustics.decoder import decoder_of
from digitline.recognition.hear.stretches import choose_stretches
from support.listeners import MadeUpAnswer, listening_toy
from support.scores import scores_for
from support.speech import synthetic_clips
from support.toy import DIGIT_NAMES


@pytest.fixture
def answer(monkeypatch):
    return lambda *given, **options: MadeUpAnswer(monkeypatch, *given, **options)


def outcomes(made):
    return [final.digits or final.cause for final in made.pending.resolve_all()]


@pytest.mark.parametrize(
    ("script", "text", "expected"),
    [
        ("9936 talk 6135", "nine nine three six or six one three five", ["9936", "6135"]),
        ("4071 talk 2", "four zero seven one or two", ["unclear"]),
        ("30 talk 1067", "three zero or one zero six seven", ["unclear"]),
        ("twenty talk fifty", "twenty or fifty", ["unclear"]),
        ("5551 talk 7", "five five five one extension seven", ["5551", "7"]),
        ("thirty four talk talk 568", "thirty four Elm Street five six eight", ["34", "568"]),
        ("talk talk 2791 talk", "my code reads two seven nine one apparently", ["2791"]),
        ("talk 17 0.5 491822", "just one second four nine one eight two two", ["491822"]),
        ("talk 4 talk 1528", "the last four are one five two eight", ["1528"]),
        ("oh 0.2 talk 9959", "oh yeah nine nine five nine", ["9959"]),
        ("talk 95251", "it's nine five two fives one", ["95551"]),
        ("talk 830 7", "it's eight three zeros seven", ["80007"]),
        ("six talk", "six million", ["6000000"]),
        ("two talk five hundred thousand", "two million five hundred thousand", ["2500000"]),
        ("talk thirteen", "it's thirteen", ["13"]),
        ("talk 7 talk", "it's seven please", ["7"]),
        ("123 talk 456", "one two three erm four five six", ["123456"]),
        ("152 talk talk 15217", "one five two no that's wrong one five two one seven", ["15217"]),
        ("4071 talk 4017", "four zero seven one not four zero one seven", ["4071"]),
        ("talk twenty talk talk 4071", "waited twenty minutes for nothing four zero seven one", ["4071"]),
        ("talk twenty talk ninety six", "March twenty ninth ninety six", ["date"]),
        ("talk talk talk ninety two", "ninth of May ninety two", ["date"]),
        ("3 talk twelve talk ninety four", "three slash twelve slash ninety four", ["date"]),
        ("talk talk ninety two talk 4071", "May third ninety two pin four zero seven one", ["4071"]),
        ("twenty four talk twenty", "twenty four pounds twenty", ["amount"]),
        ("one talk fifty", "one pound fifty", ["amount"]),
        ("twenty talk talk fifty talk", "twenty dollars and fifty cents", ["amount"]),
        ("fifty four talk six", "fifty four point six", ["amount"]),
        ("twenty four talk", "twenty four dollars", ["24"]),
        ("4678 talk", "four six seven eight pound", ["4678"]),
        ("5553 talk", "five five five three double", ["unfinished"]),
        ("804 talk 649", "eight zero four Q six four nine", ["letters"]),
        ("804 letter 649", "eight zero four eight six four nine", ["letters"]),
        ("talk one talk", "I want one ticket", ["not_a_number"]),
        ("talk talk", "good morning", ["not_a_number"]),
    ],
)
def test_the_words_around_a_number_say_what_it_is(answer, script, text, expected):
    assert outcomes(answer(script, text)) == expected


@pytest.mark.parametrize(("word", "expected"), [("fives", "95551"), ("five", "95251")])
def test_the_decoder_is_asked_about_a_pair_that_may_be_a_plural(answer, word, expected):
    assert outcomes(answer("95 0.3 25 0.3 1", f"nine five two {word} one")) == [expected]


def test_an_unknown_word_among_digits_is_the_aside_that_the_search_heard(answer):
    assert outcomes(answer("123 um 456", "one two three come:0.4 four five six")) == ["123456"]
    assert outcomes(answer("123 um 456", "one two three or four five six")) == ["123", "456"]


def test_a_doubtful_digit_gives_way_to_the_aside_that_the_search_heard(answer):
    (final,) = answer("123 um 456", "one two three oh:0.3 four five six").pending.resolve_all()
    (disputed,) = answer("123 um 456", "one two three oh four five six").pending.resolve_all()
    assert final.digits == "123456"
    assert final.confidence > disputed.confidence


def test_a_number_is_doubted_if_only_a_doubtful_word_parts_it_from_another(answer):
    def confidences(word):
        return [
            final.confidence
            for final in answer("123 talk 456", f"one two three {word} four five six").pending.resolve_all()
        ]

    assert all(doubted < 0.9 * clear for doubted, clear in zip(confidences("by:0.1"), confidences("by"), strict=True))


def test_a_digit_that_may_be_the_last_word_of_the_talk_is_only_as_sure_as_the_decoder(answer):
    (doubted,), (clear,) = (
        answer("talk 42791", f"calling {word} two seven nine one").pending.resolve_all()
        for word in ("four:0.7", "four")
    )
    assert doubted.digits == clear.digits == "42791"
    assert doubted.confidence < 0.75 * clear.confidence


@pytest.mark.parametrize(
    ("script", "word", "expected"),
    [
        ("talk 42791", "four/for:0.25", "2791"),
        ("talk 42791", "four/for:0.1", "42791"),
        ("talk 0.3 42791", "four/for:0.25", "42791"),
        ("talk 42791", "for/four:0.45", "2791"),
    ],
)
def test_straight_after_talk_a_digit_gives_way_to_a_likely_sound_alike(answer, script, word, expected):
    (final,) = answer(script, f"calling {word} two seven nine one").pending.resolve_all()
    assert final.alternatives[0].digits == expected


def test_after_a_lead_in_a_digit_does_not_give_way(answer):
    assert outcomes(answer("talk talk 42791", "mine is four/for:0.25 two seven nine one")) == ["42791"]


def test_each_number_has_its_own_times_and_words(answer):
    first, second = answer("993 talk six talk", "nine nine three or six million").pending.resolve_all()
    assert (first.start, first.end, second.start, second.end) == pytest.approx((0.3, 1.5, 1.9, 2.7), abs=0.05)
    assert [(word.word, word.digits) for word in second.words] == [("six", "6"), ("million", "000000")]


def test_the_digits_are_the_searchs_and_not_the_decoders(answer):
    assert outcomes(answer("talk 70005", "it's seven zero zero five")) == ["70005"]
    assert outcomes(answer("talk 7185", "it's seven one nine five")) == ["7185"]


def test_a_number_of_another_length_gives_way_to_the_one_that_was_asked_for(answer):
    made = answer("152 talk 40712", "one five two plus code four zero seven one two", length=5)
    assert outcomes(made) == ["40712"]


def test_asking_for_time_does_not_part_a_number_that_is_known_to_be_unfinished(answer):
    said = "4111 talk 2222", "four one one one hold on two two two two"
    assert outcomes(answer(*said, length=8)) == ["41112222"]
    assert outcomes(answer(*said)) == ["4111", "2222"]


def test_the_decoder_is_spared_a_clear_number(answer):
    made = answer("4071", "four zero seven one")
    assert (outcomes(made), made.decoded) == (["4071"], 0)


@pytest.mark.parametrize("text", [None, "four " * 200])
def test_a_loop_is_no_opinion(answer, text):
    made = answer("talk 0.3 4071", text)
    assert (outcomes(made), made.decoded) == (["4071"], 1)


def test_work_that_is_stopped_gives_the_best_so_far_and_is_not_done_twice(answer):
    made = answer("talk 0.3 4071", "it's four zero seven one")
    with pytest.raises(TimeoutError):
        made.pending.resolve_all(Mock(side_effect=[None, None, TimeoutError]))
    so_far = made.pending.give_up()
    assert (so_far.digits, so_far.second_pass, so_far.second_pass_skipped, made.decoded) == ("4071", True, True, 0)
    assert outcomes(made) == outcomes(made) == ["4071"]
    assert made.decoded == 1


def test_the_encoder_is_spared_long_pauses_and_plain_talk():
    scores = scores_for("talk:600 123 3.0 456 talk:600")
    parts, talk = choose_stretches(scores, listening_toy())
    heard = set(np.concatenate(parts).tolist())
    assert {*range(600, 680), *range(820, 900)} <= heard
    assert not heard & {*range(500), *range(700, 800), *range(1000, len(scores))}
    assert len(talk) == 2


@pytest.mark.parametrize(("script", "is_heard"), [("talk talk", False), ("talk 7 talk", True), ("7", True)])
def test_a_short_answer_with_nothing_like_a_number_is_not_heard_again(script, is_heard):
    assert bool(choose_stretches(scores_for(script), listening_toy()).parts) == is_heard
    assert choose_stretches(scores_for(script), listening_toy(), skips_talk=False).parts


def test_a_long_number_goes_to_the_decoder_in_parts_that_are_cut_in_pauses():
    scores = scores_for("12345 0.4 " * 20)
    parts, _ = choose_stretches(scores, listening_toy())
    assert set(np.flatnonzero(scores.argmax(axis=1))) <= set(np.concatenate(parts))
    assert max(map(len, parts)) <= listening_toy().stretches.decoder_frames
    assert all(scores[part[0]].argmax() == 0 for part in parts)


def test_the_real_decoder_writes_numbers_as_words(with_encoder):
    decoder, clip = decoder_of(with_encoder), synthetic_clips("digits")[0]
    words = decoder.transcribe(decoder.hear(clip.samples), "en")
    assert len(words) >= 3
    assert all(word.text.replace("'", "").isalpha() and 0 <= word.probability <= 1.001 for word in words)
    assert any(word.text in DIGIT_NAMES for word in words)
