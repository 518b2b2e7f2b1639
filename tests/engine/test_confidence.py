"""The cues of each fault, and the fitting of their weights, on made-up scores and sounds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit
from typer.testing import CliRunner

from digitline.errors import DataError
from digitline.models.confidence import SAID, WORDS, Calibration, Factor
from digitline.models.files import load_model, save_model
from digitline.models.judging_settings import CueSettings
from digitline.recognition.judge.line import LineState
from digitline.recognition.judge.pace import pace_cues
from digitline.recognition.judge.sound_edges import measure_edges
from digitline.recognition.listeners import asks_next, stands
from digitline.search.graph import Role
from digitline.search.hypothesis import Segment
from digitline.training.evaluation.error_rates import Outcome, score
from digitline.training.evaluation.reliability_plot import pool_bands
from digitline.training.fit.confidence_priors import UNFITTED
from digitline.training.fit.confidence_weights import Example, fit_calibration
from digitline.turns.pipeline import Pipeline
from digitline.turns.sample_reader import SampleReader
from digitline_clients.cli import app
from support.listeners import listening_toy
from support.scores import close_call, final_of, read, scores_for
from support.speech import ROOT, SAMPLE

SETTINGS = CueSettings()


def words_of(*words):
    """Each is a word's number, its frames, and the pause after it."""
    segments, start = [], 0
    for word, frames, pause in words:
        segments.append(Segment(Role.TAIL, word, start, start + frames, 0, 0, 0, 0))
        start += frames + pause
    return segments


def vowel(seconds, rng, rise=0.08):
    """A voice whose pitch wanders, and that fades in and out."""
    count = round(8000 * seconds)
    pitch = 120 * np.exp(np.cumsum(rng.normal(0, 0.004, count)))
    phase, edge = 2 * np.pi * np.cumsum(pitch) / 8000, np.minimum(np.arange(count), np.arange(count)[::-1])
    voice = sum(np.sin(harmonic * phase) for harmonic in range(2, 12)) + rng.normal(0, 0.5, count)
    return 1500 * voice * 10 ** (-2 * (1 - np.minimum(1, edge / (8000 * rise))))


def on_a_line(*parts):
    joined = np.concatenate(parts)
    return (joined + np.random.default_rng(1).normal(0, 8, len(joined))).astype(np.int16)


@pytest.mark.parametrize("pace", [0.6, 1, 1.8])
def test_words_are_judged_at_the_speakers_own_pace(pace):
    typical, frames = [np.log(20)] * 10, round(20 * pace)
    even = pace_cues(words_of(*((word, frames, 0) for word in range(5))), typical, SETTINGS)
    assert not any(even.values())
    merged = pace_cues(words_of((1, frames, 0), (0, 2 * frames, 0), (2, frames, 0), (3, frames, 0)), typical, SETTINGS)
    assert merged["word_too_long"] > 0.5 > merged["word_too_short"]
    stammer = pace_cues(
        words_of((3, frames // 2, 6), (3, frames, 0), (5, frames, 0), (2, frames, 0)), typical, SETTINGS
    )
    assert min(stammer["repeat_too_short"], stammer["repeat_opens"]) > 0.5


def test_a_stream_that_opens_inside_a_word_is_told_from_one_that_is_closely_cut():
    word, words = vowel(1, np.random.default_rng(0)), words_of((1, 40, 0))
    inside, close = (on_a_line(word[start:], np.zeros(1600)) for start in (1600, 0))
    assert LineState(inside, opens_stream=True).cues(words, False, SETTINGS)["sound_at_onset"] == 1
    assert LineState(close, opens_stream=True).cues(words, False, SETTINGS)["sound_at_onset"] < 0.2
    assert "sound_at_onset" not in LineState(inside, opens_stream=False).cues(words, False, SETTINGS)


def test_a_stream_that_closes_inside_a_word_is_told_from_one_that_is_closely_cut():
    word = vowel(1, np.random.default_rng(0))

    def sound_at_end(frames, closes=True, is_complete=False):
        line = LineState(on_a_line(np.zeros(1600), word[: 160 * frames]), -10, closes_stream=closes)
        return line.cues(words_of((1, frames, 0)), is_complete, SETTINGS).get("sound_at_end", 0)

    assert sound_at_end(30) == 1 > 0.2 > sound_at_end(50)
    assert sound_at_end(30, closes=False) == sound_at_end(30, is_complete=True) == 0


def test_a_concealed_loss_is_told_from_a_pause():
    rng = np.random.default_rng(0)
    one, other, words = vowel(0.6, rng), vowel(0.6, rng), words_of((1, 30, 10), (2, 30, 0))
    faded = np.resize(one[3040:3200], 2400) * 0.6 ** (np.arange(2400) / 160)
    concealed = LineState(on_a_line(one[:3200], faded, other[1600:], np.zeros(2400))).cues(words, False, SETTINGS)
    paused = LineState(on_a_line(one, np.zeros(1600), other)).cues(words, False, SETTINGS)
    assert concealed["sharp_loud_rise"] > 0.5 > 0.1 > paused["sharp_loud_rise"]


def line_with_faults(*log_odds, frames=200, start=0):
    """The fault detector gave these log odds in every frame."""
    logits = np.tile(np.float32(log_odds), (frames, 1))
    return LineState(on_a_line(np.zeros(160 * frames)), start, opens_stream=True, fault_logits=logits)


def test_the_fault_detector_gives_a_cue_for_each_fault():
    line, words = line_with_faults(0, -20, 0), words_of((1, 40, 0))
    cues = line.cues(words, False, SETTINGS)
    assert min(cues["late_start"], cues["concealed_loss"]) > 3 > 0.001 > cues["stammer"]
    assert line._replace(opens_stream=False).cues(words, False, SETTINGS)["late_start"] == 0
    assert "stammer" not in line._replace(fault_logits=None).cues(words, False, SETTINGS)


@pytest.mark.parametrize("start", [-500, -45, 0, 70, 500])
def test_only_faults_near_the_words_count(start):
    cues = line_with_faults(0, 0, 0, frames=50, start=start).cues(words_of((1, 40, 0)), False, SETTINGS)
    assert (cues["stammer"] > 0) == (start in (-45, 0))


@pytest.mark.parametrize("chunk", [160, 1000, len(SAMPLE)])
def test_a_call_keeps_what_the_fault_detector_made_of_each_frame(chunk):
    model, samples = load_model("en"), np.float32(SAMPLE[:16000])
    pipeline, reader = Pipeline(model), SampleReader()
    for start in range(0, len(samples), chunk):
        reader.load_samples(samples[start : start + chunk])
        while pipeline.run(reader):
            pass
    whole = model.fault_scorer.score(model.features.compute(samples))
    assert np.array_equal(pipeline.fault_logits(range(90))[:, : whole.shape[1]], whole[:90])


@pytest.mark.parametrize("fault", range(3))
def test_a_detected_fault_makes_clear_words_unsure(fault):
    sound, faulty = line_with_faults(-20, -20, -20), line_with_faults(*np.where(np.arange(3) == fault, 3, -20))
    assert read(scores_for("4071"), listening_toy(), line=sound).confidence > 0.9
    assert read(scores_for("4071"), listening_toy(), line=faulty).confidence < 0.7


@pytest.mark.parametrize("concealed_loss", [-20, 5])
def test_the_signs_of_a_late_start_or_a_splice_do_not_get_a_number_refused(concealed_loss):
    reading = read(scores_for("4071"), listening_toy(), line=line_with_faults(5, -20, concealed_loss, start=15))
    assert reading.cues["opens_with_a_string"] == 1
    assert 0.5 < reading.confidence < 0.7


@pytest.mark.parametrize(("log_odds", "lead", "heard_again"), [(-20, 12, False), (0, 12, False), (0, 0.1, True)])
def test_a_fault_that_no_listener_can_clear_calls_none(log_odds, lead, heard_again):
    scores, line = close_call("4071", "4091", lead=lead), line_with_faults(-20, -20, log_odds)
    reading = read(scores, listening_toy(), line=line, min_confidence=0.3)
    assert (reading.confidence < 0.9) == (log_odds == 0)
    assert asks_next(reading) == heard_again


def test_a_number_is_heard_again_if_that_may_make_it_sure():
    def stays(words, line):
        factors = [
            Factor(name, "", (("constant", logit(own)),), 0, name == "line")
            for name, own in ((WORDS, words), ("line", line))
        ]
        model = replace(listening_toy(), calibrations=(Calibration(tuple(factors), 0.5),) * 3)
        return stands(read(scores_for("4071"), model), 0.93)

    assert not stays(words=0.94, line=0.94)
    assert stays(words=0.94, line=0.97)  # it is sure already
    assert stays(words=0.94, line=0.8)  # it never could be
    assert not stays(words=0.99, line=0.4)  # nothing is refused on the word of one listener


def test_a_loss_inside_a_word_is_told_from_one_in_a_pause():
    samples, words = on_a_line(np.zeros(16000)), words_of((1, 16, 20), (2, 16, 0))
    in_word, in_pause = (LineState(samples, losses=(range(at, at + 5),)).cues(words, False, SETTINGS) for at in (6, 24))
    assert (in_word["lost_in_a_word"], in_pause["lost_in_a_word"]) == (0.25, 0)
    assert in_word["lost_audio"] == in_pause["lost_audio"] > 0


def test_edges_can_be_measured_in_any_frames_of_any_audio():
    rng = np.random.default_rng(0)
    for _ in range(300):
        bursts = np.repeat(rng.choice([0, 0, 0.01, 1], 40), 400)[: rng.integers(16000)]
        samples = (rng.integers(-32768, 32768, len(bursts)) * bursts).astype(np.int16)
        assert all(0 <= value < 200 for value in measure_edges(samples, *map(int, rng.integers(-20, 130, 2))))


@pytest.mark.parametrize(
    ("script", "options", "doubted"),
    [
        ("90385 0.8 90385", {}, True),
        ("90385 0.8 90375", {}, True),
        ("90385 0.8 90385", {"length": 10}, False),
        ("000000", {}, False),
        ("1212", {}, False),
        ("123124", {}, False),
    ],
)
def test_a_number_that_is_one_string_twice_is_doubted(script, options, doubted):
    assert (read(scores_for(script), listening_toy(), **options).confidence < 0.9) == doubted


def test_a_pin_that_repeats_its_half_is_still_a_match():
    assert final_of(scores_for("123123"), listening_toy()).digits == "123123"


def test_a_number_that_ends_on_double_is_refused_as_unfinished():
    assert final_of(scores_for("5553 double"), listening_toy()).cause == "unfinished"


def test_a_close_letter_casts_doubt():
    clear, close = (read(close_call("1582", "15 letter 2", lead)) for lead in (12, 0.5))
    assert clear.cues["letter_rival"] < close.cues["letter_rival"]
    assert close.confidence < clear.confidence


def example(is_right, has_fault=False, kind="digits", **cues):
    return Example({"constant": 1, **cues}, True, is_right, has_fault, kind=kind)


def confidence(calibration, kind="digits", **cues):
    return calibration.odds(kind, {"constant": 1, **cues}).confidence


def test_fitting_finds_a_fault_that_clear_words_cannot_make_up_for():
    rng, examples = np.random.default_rng(0), []
    for lead, onset in zip(rng.uniform(0, 12, 6000), rng.random(6000) < 0.1, strict=True):
        right = rng.random() < (0.6 if onset else 1) / (1 + np.exp(-lead))
        examples.append(example(right, onset, lead=lead, sound_at_onset=float(onset)))
    fitted = fit_calibration(examples, UNFITTED)
    for lead, onset, expected in (12, 0, 1), (12, 1, 0.6), (1, 0, 0.73), (1, 1, 0.44):
        assert confidence(fitted, lead=lead, sound_at_onset=onset) == pytest.approx(expected, abs=0.05)
    assert confidence(fitted, lead=12, hole=1, hole_in_words=1) < 0.6  # a fault that the calls lacked is still feared
    # A line fault is the same for every kind of answer.
    sound, late = (confidence(fitted, "amount", lead=12, sound_at_onset=onset) for onset in (0, 1))
    assert late / sound == pytest.approx(0.6, abs=0.05)


def test_each_kind_has_its_own_weights_and_a_kind_without_calls_has_the_shared_ones():
    shares = ("amount", 10), ("code", 2)
    fitted = fit_calibration(
        [example(n % every > 0, kind=kind) for kind, every in shares for n in range(200)], UNFITTED
    )
    assert [confidence(fitted, kind) for kind in ("amount", "code", "date")] == pytest.approx([0.9, 0.5, 0.7], abs=0.04)
    assert fitted.factors_for("digits")[SAID] == UNFITTED.factors_for("digits")[SAID]


def test_borrowed_weights_move_towards_the_calls_but_stay_near_the_lenders():
    lender = fit_calibration([example(n % 12 > 2, lead=n % 12) for n in range(600)], UNFITTED)
    calls = [example(n % 5 > 0, lead=n % 12) for n in range(60)]  # the lead says nothing here
    fitted = fit_calibration(calls, lender), fit_calibration(calls, lender, borrows=True), lender
    own, borrowed, lent = (dict(one.factors_for("digits")[WORDS].weights).get("lead", 0) for one in fitted)
    assert own < lent / 2 < borrowed < lent


def test_the_weights_and_the_wording_are_kept_in_the_model_file(tmp_path):
    model = listening_toy()
    save_model(model, tmp_path / "model.dlm")
    loaded = load_model(tmp_path / "model.dlm")
    for part in "calibrations", "wording", "stretches":
        assert getattr(loaded, part) == getattr(model, part)
    assert np.array_equal(loaded.second_pass.word_roles.weights, model.second_pass.word_roles.weights)


def test_bands_of_confidence_are_pooled_over_manifests():
    def bands(*rows):
        return score([Outcome("12", given, given, confidence, "", 1) for given, confidence in rows]).bands

    pooled = pool_bands([bands(("12", 0.55), ("13", 0.65), ("", 0.1)), bands(("12", 0.6), ("12", 1))])
    assert [(band.lowest, band.numbers, band.right) for band in pooled] == [(0.5, 3, 2), (0.98, 1, 1)]
    assert pooled[0].confidence == pytest.approx(0.6)


def test_evaluate_draws_the_plot(tmp_path):
    command = ["evaluate", str(ROOT / "tests" / "data" / "synthetic" / "digits.jsonl"), "--plot"]
    assert CliRunner().invoke(app, [*command, str(tmp_path / "plot.svg")]).exit_code == 0
    assert "Numbers given (" in (tmp_path / "plot.svg").read_text()
    with pytest.raises(DataError, match="must end in"):
        CliRunner().invoke(app, [*command, str(tmp_path / "plot.txt")], catch_exceptions=False)
