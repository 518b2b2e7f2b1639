"""The tuned numbers in a model file: they take effect, survive saving, are checked, and older files get theirs."""

from dataclasses import fields, replace

import pytest

from digitline import DigitlineError, ModelError, Options, Stream
from digitline.models.encoder_files import REPOSITORY, WEIGHTS_SHA256
from digitline.models.files import load_model, save_model
from digitline.models.migration import to_format_3
from digitline.training.recipe import MODEL_SETTINGS, Recipe
from support.speech import DATA, finals, join, pcm
from support.toy import say, toy_model


def recipe_of(tmp_path, text):
    (tmp_path / "recipe.toml").write_text(text)
    return Recipe.load(tmp_path / "recipe.toml")


def heard(model, samples, **options):
    stream = Stream(Options(**options), lambda _: model, lambda: None)
    return [final.digits for final in finals(stream.feed(pcm(samples)) + stream.finish())]


@pytest.mark.parametrize(
    ("text", "samples", "usual", "changed"),
    [
        ("[grammar]\nsplit = 3", say("twenty three"), ["23"], ["203"]),
        ("[meaning]\nanchor_words = 9", say("2 talk talk talk talk 4567"), ["4567"], ["24567"]),
        ("[endpointing]\nclosing_word_ms = 1200", say("12 pound 0.8 34"), ["12", "34"], ["1234"]),
        (
            "[background]\nmask_db = -60\nknown_mask_db = -60",
            join(say("123 0.4"), say("4", dbfs=-48), say("0.4 56")),
            ["12356"],
            ["123456"],
        ),
    ],
    ids=["grammar", "meaning", "endpointing", "background"],
)
def test_a_recipes_setting_goes_through_the_file_and_takes_effect(tmp_path, text, samples, usual, changed):
    save_model(recipe_of(tmp_path, text).apply_settings(toy_model()), tmp_path / "changed.dlm")
    assert heard(toy_model(), samples) == usual
    assert heard(load_model(tmp_path / "changed.dlm"), samples) == changed


@pytest.mark.parametrize("kind", MODEL_SETTINGS.values())
def test_every_setting_is_checked_by_name(kind):
    for field in fields(kind):
        for wrong in 10**9, -(10**9), float("nan"), "1", None:
            with pytest.raises(ModelError, match=field.name):
                kind(**{field.name: wrong})


@pytest.mark.parametrize(
    ("text", "cause"),
    [("[sleep]\nidle = 3", "sleep has no setting 'idle'"), ("[holes]\nlost_ms = 1.5", "lost_ms must be a whole")],
)
def test_a_bad_setting_in_a_recipe_is_named(tmp_path, text, cause):
    with pytest.raises(DigitlineError, match=cause):
        recipe_of(tmp_path, text)


def test_a_recipe_may_use_the_names_of_an_earlier_release(tmp_path):
    text = "extends = 'english'\nscenes.numerals = 0.3\nsearch.spoiler_cost = 7\nsecond_pass.search.spoiler_cost = 1"
    recipe = recipe_of(tmp_path, text)
    assert (recipe.scenes.letters, recipe.search["letter_cost"]) == (0.3, 7)
    assert recipe.second_pass.search == {"letter_cost": 1}


def test_older_files_keep_what_shared_tails_switched():
    for name, switched_on in ("format-1.dlm", False), ("format-2.dlm", True):
        model = load_model(DATA / name)
        assert model.search.shared_tails == model.sleep.on_steady_noise == switched_on
        assert model.background.mask_from_start == switched_on
    assert (model.second_pass.encoder, model.second_pass.encoder_sha256) == (REPOSITORY, WEIGHTS_SHA256)
    old = to_format_3({"search": {"spoiler_cost": 2}, "second_pass": {"search": {"spoiler_cost": 5}}})
    assert (old["search"], old["second_pass"]["search"]) == ({"letter_cost": 2}, {"letter_cost": 5})


def test_a_head_for_another_encoder_is_refused_unless_the_second_pass_is_off():
    second = replace(toy_model().second_pass, encoder="someone/whisper-large", encoder_sha256="0" * 64)
    model = replace(toy_model(), second_pass=second)
    with pytest.raises(ModelError, match=f"needs the encoder someone/whisper-large .* runs {REPOSITORY}"):
        Stream(Options(), lambda _: model, object)
    assert heard(model, say("47"), second_pass="off") == ["47"]
