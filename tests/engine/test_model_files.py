import json
from dataclasses import fields, replace

import pytest
import safetensors
import safetensors.numpy

from digitline import ModelError, Recognizer
from digitline.models.files import load_model, save_model, shipped_models
from support.speech import DATA, SAMPLE_DIGITS, SAMPLE_PATH, finals, hear, synthetic_clips
from support.toy import say

SHIPPED = shipped_models()["en"]


def test_a_model_survives_saving_and_loads_by_path(recognizer, tmp_path):
    save_model(load_model("en"), tmp_path / "copy.dlm")
    save_model(load_model(tmp_path / "copy.dlm"), tmp_path / "again.dlm")
    assert (tmp_path / "copy.dlm").read_bytes() == (tmp_path / "again.dlm").read_bytes()
    assert recognizer.recognize(SAMPLE_PATH, model=tmp_path / "copy.dlm") == recognizer.recognize(SAMPLE_PATH)


def test_a_file_of_format_1_still_works():
    assert Recognizer(DATA / "format-1.dlm").recognize(SAMPLE_PATH, min_confidence=0).digits == SAMPLE_DIGITS


@pytest.mark.parametrize(("mode", "confidence"), [("off", 0.98), ("always", 0.99)])
def test_a_file_of_format_2_still_works(mode, confidence, with_encoder):
    said = synthetic_clips("it-dev")[0]
    (final,) = finals(hear(Recognizer(DATA / "format-2.dlm", second_pass=mode), said.samples))
    assert (final.text, final.second_pass) == (said.text, mode == "always")
    assert final.confidence == pytest.approx(confidence, abs=0.02)


@pytest.mark.parametrize(
    ("script", "expect", "value", "confidence"),
    [
        ("0.2 4071", "digits", "4071", 0.99),
        ("0.2 407407", "digits", "407407", 0.81),
        ("0.2 plus", "yes_no", "yes", None),
    ],
)
def test_a_file_of_format_3_still_works(script, expect, value, confidence):
    """The confidences are those that its own release gave. For other answers than digits, it borrows today's."""
    (final,) = finals(hear(Recognizer(DATA / "format-3.dlm", expect=expect), say(f"{script} 0.5")))
    assert final.value == value
    assert confidence is None or final.confidence == pytest.approx(confidence, abs=0.02)


def test_a_file_of_format_3_opens_whole(tmp_path):
    save_model(load_model(DATA / "format-3.dlm"), tmp_path / "new.dlm")
    model = load_model(tmp_path / "new.dlm")
    assert (model.fault_detector.states, model.second_pass.adapter.kinds) == (3, ("digits",))
    assert (model.second_pass.word_roles.cues[0], model.endpointing.talk_pause_frames) == ("constant", 5)
    assert [own.sure for own in model.calibrations[:2]] == [0.9, 0.9]
    assert model.wording.group("waits")


def test_a_later_format_is_refused_by_name(tmp_path):
    with safetensors.safe_open(SHIPPED, "numpy") as file:
        header = json.loads(file.metadata()["digitline"]) | {"format_version": 99}
    safetensors.numpy.save_file(
        safetensors.numpy.load_file(SHIPPED), tmp_path / "new.dlm", {"digitline": json.dumps(header)}
    )
    with pytest.raises(ModelError, match="format version 99"):
        load_model(tmp_path / "new.dlm")


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:-1000], lambda d: d[:-1000] + bytes(1000), lambda d: b"text" * 99]
)
def test_a_damaged_file_is_called_so(tmp_path, damage):
    (tmp_path / "bad.dlm").write_bytes(damage(SHIPPED.read_bytes()))
    with pytest.raises(ModelError, match="damaged"):
        Recognizer(tmp_path / "bad.dlm")


def test_every_part_must_be_there():
    model = load_model("en")
    for field in fields(model):
        with pytest.raises(ModelError, match=f"its {field.name} part"):
            replace(model, **{field.name: 7})


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ModelError, match=r"'fr' is neither a file nor one of: en"):
        Recognizer("fr")
