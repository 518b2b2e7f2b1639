"""Training mixtures: plain scenes, states adapted to their contexts, and MMI."""

import numpy as np
import pytest

from digitline import Recognizer
from digitline.models.files import save_model
from digitline.search.topology import ABSENT, LETTER, PAUSE, SPEECH, Layout, Topology
from digitline.training.align.contexts import word_tokens
from digitline.training.align.gaussians import Mixture, adapt
from digitline.training.augment.examples import SCENE_FRAMES, Scene
from digitline.training.data.clips import load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import read_manifests
from digitline.training.evaluation.error_rates import score
from digitline.training.evaluation.playback import hear
from digitline.training.fit.mixture_mmi import discriminate
from digitline.training.fit.training_run import TrainingRun
from digitline.training.recipe import Recipe
from digitline.training.trainer import build_model
from support.speech import ROOT, synthetic_path

MANDARIN = Language.load("zh")


def gaussian(mean):
    return Mixture(np.ones(1), np.full((1, 1), mean, float), np.ones((1, 1)))


@pytest.mark.parametrize(("count", "mean"), [(0, 0), (10, 2), (990, 3.96)])
def test_a_context_moves_its_state_as_far_as_its_frames_warrant(count, mean):
    assert adapt(gaussian(0), np.full((count, 1), 4.0), 10, np.full(1, 0.01)).means[0, 0] == pytest.approx(mean, 0.01)


def test_mmi_parts_the_words_that_are_confused_and_leaves_the_rest():
    layout, rng = Layout((3, 3, 3)), np.random.default_rng(0)
    table = np.repeat(layout.words[:, None], 4, 1).astype(np.int32)
    table[[SPEECH, LETTER]] = ABSENT
    means, scenes = np.array([-0.5, 0.5, 30, -30]), []
    for word in [0, 1, 2] * 60:
        positions = np.repeat([PAUSE, *layout.positions(word), PAUSE], 2)
        features = (means[layout.words[positions]] + rng.normal(size=10)).astype(np.float32)[:, None]
        scenes.append(Scene(features, positions, np.full(10, 3), positions, features))
    vocabulary = Language(name="x", digits={"a": 1, "b": 2, "c": 3}).vocabulary("abc")
    trained = discriminate([gaussian(mean) for mean in means], scenes, Topology(layout, table), vocabulary, 3)
    a, b, c, _ = (mixture.means[0, 0] for mixture in trained)
    assert b - a > 1.3
    assert c == pytest.approx(30, abs=0.2)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The arguments of a small run of the recipe with the most methods in it."""
    recipe = Recipe.load(ROOT / "benchmarks/methods/mandarin/mixture-durations.toml")
    small = recipe.mixtures.model_copy(update={"scenes": 300, "body": 4, "edge": 2, "mmi_passes": 1})
    recipe = recipe.model_copy(update={"mixtures": small, "calibration_clips": 50})
    clips = load_clips(read_manifests([synthetic_path("zh-train")]))
    return clips, MANDARIN, recipe, None, tmp_path_factory.mktemp("checkpoints")


def test_plain_scenes_are_the_clips_as_recorded_and_then_at_other_tempos(run):
    run, rng = TrainingRun(*run), np.random.default_rng(0)
    clip = run.clips[0]
    first, *others = run.scenes([clip]).clips_in_turn(rng, run.features, 6 * clip.frames)
    assert first.features[: clip.frames - 3] == pytest.approx(run.features.compute(clip.samples())[:-3])
    assert len({len(scene.positions) for scene in others}) > 2
    for scene in first, *others:
        assert len(scene.features) == len(scene.positions)
        assert [word for _, _, word in word_tokens(scene.positions, run.layout)] == clip.labels
    drawn = run.scenes().draw(rng, run.features, with_power=True)
    assert (len(drawn.features), len(drawn.contexts), len(drawn.power) / 2) == (SCENE_FRAMES,) * 3


def test_a_model_with_pitch_and_long_heads_and_tails_hears_other_voices(run, tmp_path):
    model = build_model(*run)
    assert (model.features.kind, model.topology.layout.edge) == ("mfcc-pitch", 2)
    save_model(model, tmp_path / "zh.dlm")
    recognizer = Recognizer(tmp_path / "zh.dlm")
    clips = load_clips(read_manifests([synthetic_path("zh-dev")]))
    assert score([hear(recognizer, clip, MANDARIN) for clip in clips]).digit_error < 0.15
