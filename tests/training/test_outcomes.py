"""Measuring on outcomes: confirmed values, denied values and calls with no label."""

import json
import shutil
from dataclasses import replace

import pytest

from digitline import Options
from digitline.errors import DataError
from digitline.models.files import load_model
from digitline.training.data.clips import load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import Entry, read_each, read_manifests
from digitline.training.evaluation.comparison import compare_models, report_change
from digitline.training.evaluation.error_rates import Outcome, score, worst_first
from digitline.training.evaluation.playback import play
from support.servers import command
from support.speech import SAMPLE_DIGITS, SAMPLE_PATH


@pytest.fixture
def manifest(tmp_path):
    shutil.copy(SAMPLE_PATH, tmp_path / "a.wav")

    def write(header, *rows):
        (tmp_path / "calls.csv").write_text(f"audio_filepath;{header}\n" + "".join(f"a.wav;{row}\n" for row in rows))
        return tmp_path / "calls.csv"

    return write


@pytest.mark.parametrize(
    ("expect", "value", "spellings"),
    [
        ("", "45391488", ["4539 1488", "4539-1488", '="45391488"', "'45391488"]),
        ("code", "AB12CD", ["ab12 cd", "AB-12-CD"]),
        ("amount", "23.50", ["23,50", "$23.50", "23,5 €", "USD 23.50", "23.5000"]),
        ("amount", "1200.00", ["1,200", "1.200,00", "1 200", "£1,200.00", "1'200.00", "1200"]),
        ("date", "1984-03-23", ["1984/3/23", "3/23/1984", "23.03.1984", "1984-03-23 00:00:00"]),
        ("expiry", "2031-03", ["03/31", "3/2031", "2031-03-01"]),
        ("Yes/No", "yes", ["Yes", "Y", "TRUE"]),
        ("date", "", ["-"]),
    ],
)
def test_a_value_as_people_write_it(manifest, expect, value, spellings):
    (entries,) = read_each([manifest("expect;value", *(f"{expect};{own}" for own in spellings))], Options())
    assert [entry.value for entry in entries] == [value] * len(spellings)


def test_all_bad_rows_are_reported_before_any_audio_is_read(manifest, tmp_path):
    rows = {
        ";4.8642E+15;": "value was turned into a number",
        ";1984-03-12;": "expect is blank",
        ";8642.50;": "expect is blank",
        ";yes;": "give expect",
        "amount;8.642;": "three digits after its point",
        "amount;86,42,1;": "must look like 23.50",
        "date;3/12/1984;": "the day or the month first",
        "date;;8642": "not_value must look like 1984-03-23",
        ";8642;8642": "are the same",
        ";1;2;8642": "more cells",
    }
    (tmp_path / "a.wav").write_text("not audio")
    (tmp_path / "good.csv").write_text("audio_filepath\na.wav\n")
    with pytest.raises(DataError) as error:
        next(play([tmp_path / "good.csv", manifest("expect;value;not_value", *rows)]))
    faults = [line.partition("calls.csv:")[2] for line in str(error.value).splitlines()]
    assert len(faults) == len(rows)
    for line, (fault, cause) in enumerate(zip(faults, rows.values(), strict=True), 2):
        assert fault.startswith(f"{line}: ")
        assert cause in fault
        assert "8642" not in fault


@pytest.mark.parametrize(
    ("header", "rights"),
    [
        (
            "text;digits;value",
            {"one two;;0047": "0047", "one two;;": "12", "one two;3;": "3", "one two;-;": "", ";;": ""},
        ),
        ("text;value;not_value", {";0047;": "0047", ";;0047": None, ";;": None, "one;;0047": "1", "one;-;": ""}),
        ("value", {"0047": "0047", "": None, "-": ""}),
    ],
)
def test_what_a_blank_cell_means(manifest, header, rights):
    ((outcomes, _),) = play([manifest(header, *rights)], second_pass="off")
    assert [outcome.right if outcome.known else None for outcome in outcomes] == list(rights.values())


def test_training_needs_the_words(manifest):
    with pytest.raises(DataError, match="training needs the words"):
        read_manifests([manifest("text;value", ";0047")])


def test_a_phrase_is_a_right_answer_at_any_prompt(manifest):
    (entries,) = read_each([manifest("expect;value", "date;Human", ";human")], Options(phrases="human:agent"))
    assert [entry.value for entry in entries] == ["human", "human"]
    with pytest.raises(DataError, match="not one of the values of phrases"):
        read_each([manifest("value", "agent")], Options(expect="phrase", phrases="human:agent"))


def outcome(right, given, confidence=0.8, denied=()):
    entry = Entry("", None, (), denied=denied, transcribed=False)
    return Outcome(right or "", given, given, confidence, "", 1, known=right is not None, entry=entry)


def test_confirmed_values_alone_get_a_warning_and_the_other_calls_give_bounds():
    confirmed = [outcome("12", "12")] * 85
    alone = score(confirmed)
    assert (alone.string_error, alone.string_error_interval) == (0, pytest.approx((0, 0.0425), abs=1e-4))
    assert "only the values that callers confirmed" in alone.warnings[0]

    unlabelled = score(confirmed + [outcome(None, "34", 0.6)] * 15)
    assert (unlabelled.wrong_bounds, unlabelled.unlabelled, unlabelled.false_accepts) == ((0, 0.15), 15, None)
    assert "from 0.0% to 15.0% of the answers are wrong; their confidence suggests 6.0%" in unlabelled.warnings[1]
    assert [step.wrong_at_most for step in unlabelled.thresholds[2:4]] == [0.15, 0]

    denied = score(confirmed + [outcome(None, "34", denied=("34",))] * 15)
    assert (denied.wrong_bounds, denied.string_error, denied.denied) == ((0.15, 0.15), 0.15, 15)
    assert score(confirmed + [outcome(None, "56", denied=("34",))] * 15).wrong_bounds == (0, 0.15)


def test_transcripts_with_errors_get_no_warning():
    rows = [replace(outcome("12", given), entry=Entry("", None, ("12",))) for given in ["12"] * 30 + ["13"]]
    assert not score(rows).warnings


def test_the_surest_wrong_answer_comes_first():
    ordered = [
        outcome("1", "2", 0.99),
        outcome(None, "2", 0.7, denied=("2",)),
        outcome("", "2", 0.6),
        outcome("1", ""),
        outcome(None, "1", 0.6),
        outcome(None, "1", 0.9),
        outcome("1", "1", 0.6),
        outcome("", "", 1),
    ]
    assert worst_first(ordered[::-1]) == ordered


def test_the_command_lists_each_clip(manifest, tmp_path):
    path = manifest("value;not_value", f"{SAMPLE_DIGITS};", ";", f";1234|{SAMPLE_DIGITS}")
    printed = command("evaluate", path, "--clips", "--second-pass", "off")
    assert [line.split()[:2] for line in printed.stdout.splitlines()[2:5]] == [
        ["wrong", f"{path}:4"],
        ["unchecked", f"{path}:3"],
        ["right", f"{path}:2"],
    ]
    assert "33.3% to 66.7%" in printed.stdout
    assert "warning:" in printed.stderr
    (tmp_path / "accounts.txt").write_text("9999999\n")
    listed = command("evaluate", path, "--clips", "--json", "--among", tmp_path / "accounts.txt")
    assert [result["cause"] for result in json.loads(listed.stdout)["results"]] == ["not_listed"] * 3


@pytest.mark.parametrize(("wrong", "warning"), [(0, None), (3, None), (4, "may be worse"), (30, "is worse")])
def test_a_new_model_with_more_errors_gets_a_warning(capsys, wrong, warning):
    before = [outcome("12", "13")] * 3 + [outcome("12", "12")] * 97
    after = [outcome("12", "12")] * (100 - wrong) + [outcome("12", "13")] * wrong
    report_change(before, after)
    printed = capsys.readouterr().err
    assert f"wrong numbers that were given: 3 before, {wrong} now" in printed
    assert warning in printed if warning else "warning" not in printed


def test_both_models_hear_the_held_out_clips(manifest, capsys):
    clips, english = load_clips(read_manifests([manifest("text", SAMPLE_DIGITS, SAMPLE_DIGITS[1:])])), load_model("en")
    compare_models(english, english, clips, Language.load("en"), None)
    assert "wrong digits in the best guess: 1 before, 1 now" in capsys.readouterr().err
    compare_models(load_model("it"), english, clips, Language.load("en"), None)
    assert not capsys.readouterr().err
