"""`digitline train` from end to end, with small recipes."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from digitline import Recognizer
from digitline.acoustics.network import Network
from digitline.models.confidence import SAID, WORDS
from digitline.models.files import load_model, save_model
from digitline.search.settings import Durations
from digitline.search.topology import Layout, Topology
from digitline.training.data.language import Language
from digitline.training.evaluation.playback import evaluate
from support.servers import DIGITLINE, command, environment, serving, wait_for
from support.speech import SAMPLE, SAMPLE_DIGITS, SAMPLE_PATH, file_bytes, synthetic_clips, synthetic_path

SMALL = "calibration_clips = 120\n[mixtures]\nscenes = 250\nbody = 4\nedge = 2\n"


def write_manifest(folder, said, spell=str):
    """One file a clip, with no times and no speakers."""
    rows = ["audio_filepath,text"]
    for number, clip in enumerate(said):
        soundfile.write(folder / f"{number}.wav", clip.samples, 8000)
        rows.append(f"{number}.wav,{spell(clip.text)}")
    (folder / "train.csv").write_text("\n".join(rows))
    return folder / "train.csv"


def arguments(folder, manifest, language, recipe, *more):
    (folder / "recipe.toml").write_text(recipe)
    return [
        "train",
        manifest,
        "--language",
        language,
        "--recipe",
        folder / "recipe.toml",
        "--output",
        folder / "out.dlm",
        *more,
    ]


def test_a_new_language_from_a_flat_start_with_numerals_an_interruption_and_a_missing_word(tmp_path):
    italian = Language.load("it").digits
    words = "\n".join(f"{word} = {digit}" for word, digit in italian.items())
    (tmp_path / "mine.toml").write_text(f'name = "mine"\n[digits]\n{words}\n[repeats]\ndoppio = 2\n')
    manifest = write_manifest(
        tmp_path, synthetic_clips("it-train"), lambda text: "".join(str(italian[w]) for w in text.split())
    )
    run = arguments(tmp_path, manifest, tmp_path / "mine.toml", 'extends = "mixtures"\n' + SMALL)
    output, checkpoints = tmp_path / "out.dlm", tmp_path / "out.dlm.checkpoints"
    output.write_text("the old model")

    with subprocess.Popen([*DIGITLINE, *run], stderr=subprocess.DEVNULL) as first:
        wait_for(lambda: list(checkpoints.glob("tying-*")), 120)
        first.kill()
    assert output.read_text() == "the old model"
    result = command(*run)
    assert result.returncode == 0, result.stderr
    assert "Resuming" in result.stderr
    assert "'doppio' has no examples" in result.stderr
    assert not checkpoints.exists()

    model = load_model(output)
    assert model.vocabulary.words == tuple(italian)
    assert len(set(model.topology.layout.lengths)) > 1
    assert evaluate(synthetic_path("it-dev"), str(output))[0].digit_error < 0.15
    with serving("--models", f"italiano={output}") as server:
        said = synthetic_clips("it-dev")[0]
        answer = server.post("/v1/recognize?model=italiano&min_confidence=0", content=file_bytes(said.samples)).json()
        assert answer["numbers"][0]["text"] == said.text


def test_the_english_network_carries_into_mandarin_and_gets_a_head(tmp_path, encoder_folder, with_encoder):
    pytest.importorskip("torch")
    manifest = write_manifest(tmp_path, synthetic_clips("zh-train"))
    recipe = SMALL + "[network]\nsteps = 100\nbatch = 6\n[second_pass]\nminutes = 15\nsteps = 100\nbatch = 6"
    run = [*DIGITLINE, *arguments(tmp_path, manifest, "zh", recipe, "--init", "en")]
    result = subprocess.run(run, capture_output=True, text=True, env=environment(encoder=encoder_folder))
    assert result.returncode == 0, result.stderr
    first, both = (
        evaluate(synthetic_path("zh-dev"), str(tmp_path / "out.dlm"), second_pass=mode)[0] for mode in ("off", "always")
    )
    assert first.digit_error < 0.25
    assert both.digit_error < first.digit_error


def test_adapting_keeps_the_words_that_the_new_data_lacks(tmp_path):
    pytest.importorskip("torch")
    manifest = write_manifest(tmp_path, [clip for clip in synthetic_clips("digits") if "five" not in clip.text])
    result = command(*arguments(tmp_path, manifest, "en", SMALL + "[network]\nsteps = 16\nbatch = 4", "--init", "en"))
    assert result.returncode == 0, result.stderr
    assert "No second pass is trained" in result.stderr
    assert Recognizer(tmp_path / "out.dlm").recognize(SAMPLE_PATH).digits == SAMPLE_DIGITS
    own, shipped = load_model(tmp_path / "out.dlm"), load_model("en")
    assert (own.second_pass.adapter.prompts == shipped.second_pass.adapter.prompts).all()
    assert (own.fault_detector.layers[0].weights == shipped.fault_detector.layers[0].weights).all()


def test_the_stages_of_the_english_recipe(tmp_path, encoder_folder):
    """It keeps the first pass but for one new aside, and trains an adapter, the encoder and a fault detector."""
    pytest.importorskip("torch")
    asides = [clip._replace(text="yeah") for clip in synthetic_clips("talk", 10)]
    manifest, start = write_manifest(tmp_path, synthetic_clips("digits") + asides), load_model("en")
    save_model(without_last_asides(start, "yeah"), tmp_path / "start.dlm")
    recipe = "retrain = true\nkeep_first_pass = true\ntune_search = false\ncalibration_clips = 50\n"
    recipe += "[network]\nsteps = 4\nbatch = 4\n[second_pass]\nminutes = 1\nsteps = 2\nbatch = 4\ndecoded_calls = 10\n"
    recipe += "[adapter]\nexamples = 12\nsteps = 2\nfine_examples = 8\nfine_steps = 2\nbatch = 4\n"
    recipe += "[encoder]\nsteps = 2\nseconds = 3\nhalved_after = 1\n[fault_detector]\ncalls = 20\nsteps = 20"
    run = [*DIGITLINE, *arguments(tmp_path, manifest, "en", recipe, "--init", tmp_path / "start.dlm")]
    result = subprocess.run(run, capture_output=True, text=True, env=environment(encoder=encoder_folder))
    assert result.returncode == 0, result.stderr
    own, before = load_model(tmp_path / "out.dlm"), load_model(tmp_path / "start.dlm")
    features = own.features.compute(SAMPLE)
    assert own.vocabulary.words == (*before.vocabulary.words, "yeah")
    assert (own.scorer.score(features)[:, : before.acoustics.states] == before.scorer.score(features)).all()
    assert own.second_pass.adapter.kinds == ("digits",)
    assert (own.second_pass.changes.halved_after, own.second_pass.adapter.stride) == (1, 2)
    assert all(up.any() for up in own.second_pass.changes.up)
    assert Recognizer(tmp_path / "out.dlm").recognize(SAMPLE_PATH, second_pass="off").digits == SAMPLE_DIGITS
    assert (own.fault_detector.layers[0].weights != start.fault_detector.layers[0].weights).any()


def without_last_asides(model, first):
    """The model as it was before it learnt this aside and those after it."""
    count, old = model.vocabulary.words.index(first), model.topology
    layout = Layout(old.layout.lengths[:count], old.layout.edge)
    table = np.ascontiguousarray(old.states[: layout.size][:, [*range(count), -1]])

    def narrow(network):
        *hidden, last = network.layers
        rows = {name: getattr(last, name)[: table.max() + 1] for name in ("weights", "scales", "biases")}
        return Network((*hidden, replace(last, **rows)))

    return replace(
        model,
        vocabulary=Language.load("en").vocabulary(model.vocabulary.words[:count], model.vocabulary.letters),
        topology=Topology(layout, table, old.fillers),
        durations=Durations.none(layout),
        acoustics=narrow(model.acoustics),
        second_pass=replace(model.second_pass, head=narrow(model.second_pass.head)),
    )


def test_a_recipe_can_borrow_confidence(tmp_path):
    pytest.importorskip("torch")
    manifest = write_manifest(tmp_path, synthetic_clips("it-train"))
    recipe = "borrow_confidence = true\ntune_search = false\n" + SMALL + "[network]\nsteps = 4\n[scenes]\ndrawled = 0.5"
    result = command(*arguments(tmp_path, manifest, "it", recipe, "--init", "en"))
    assert result.returncode == 0, result.stderr
    own, lent = (load_model(name).calibrations[0] for name in (tmp_path / "out.dlm", "en"))
    assert own.min_confidence == 0.8
    # The weights stay near the lender's, with more distrust of a lone word.
    for question in SAID, WORDS:
        new, old = (dict(calibration.factors_for("digits")[question].weights) for calibration in (own, lent))
        old["alone"] -= 1.4 * (question == SAID)
        assert max(abs(new.get(cue, 0) - old.get(cue, 0)) for cue in {*new, *old} - {"constant"}) < 1


def one_row(folder: Path, **row):
    (folder / "m.jsonl").write_text(json.dumps({"audio_filepath": str(SAMPLE_PATH), "text": "1"} | row))
    return ["train", str(folder / "m.jsonl"), "--language", "en", "--output", str(folder / "out.dlm")]


def test_without_pytorch_it_says_what_to_do(tmp_path):
    program = "import sys; sys.modules['torch'] = None; from digitline_clients.cli import main; main()"
    result = subprocess.run([sys.executable, "-c", program, *one_row(tmp_path)], capture_output=True, text=True)
    assert result.returncode == 1
    assert "pip install torch" in result.stderr
    assert "--recipe mixtures" in result.stderr


@pytest.mark.parametrize(
    ("row", "cause"),
    [({"offset": 99}, "m.jsonl:1:"), ({"text": "uno"}, "no transcript holds a digit"), ({}, "at least")],
)
def test_unusable_data_stops_training_before_it_starts(tmp_path, row, cause):
    result = command(*one_row(tmp_path, **row), "--recipe", "mixtures")
    assert (result.returncode, cause in result.stderr) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["m.jsonl"]
