"""Every word of a transcript gets its frames, whichever way the clips are aligned."""

import numpy as np
import pytest

from digitline.models.files import load_model
from digitline.search.topology import SPEECH
from digitline.training.data.clips import load_clips
from digitline.training.data.language import Language
from digitline.training.data.manifest import read_manifests
from digitline.training.fit.training_run import TrainingRun
from digitline.training.recipe import Recipe
from support.speech import synthetic_path


@pytest.mark.parametrize("lexicon", [None, "cmudict"])
def test_adapting_learns_talk_as_other_speech_and_not_as_a_pause(tmp_path, lexicon):
    clips = load_clips(read_manifests([synthetic_path("digits"), synthetic_path("talk")]))
    recipe = Recipe.model_validate({"data": {"lexicon": lexicon, "patchwork": False}})
    run = TrainingRun(clips, Language.load("en"), recipe, load_model("en"), tmp_path)
    talk = [clip for clip in run.clips + run.held_out if max(clip.labels) < 0]
    assert run.adapting
    assert len(talk) >= 10
    assert np.mean(np.concatenate([clip.positions for clip in talk]) == SPEECH) > 0.4
