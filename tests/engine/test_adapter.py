"""The decoder's adapter: what it gives the decoder, and how it shares the encoder's work with the head."""

from dataclasses import replace

import numpy as np
import pytest

from digitline.acoustics.encoder import WIDTH, Encoder
from digitline.answers.kinds import KINDS
from digitline.errors import ModelError
from digitline.models.files import load_model
from digitline.recognition.hear.hearing import Hearing
from support.speech import join, pcm, silence


@pytest.fixture(scope="module")
def english():
    return load_model("en")


@pytest.fixture
def encoded_frames(with_encoder, monkeypatch):
    """The length of each piece of audio that the encoder has heard."""
    lengths, encode = [], Encoder._encode
    monkeypatch.setattr(Encoder, "_encode", lambda own, power: lengths.append(len(power) // 2) or encode(own, power))
    return lengths


def hearing_of(samples, model, encoder, background=None):
    return Hearing(model, encoder, np.frombuffer(pcm(samples), np.int16), background)


@pytest.mark.parametrize("frames", [1, 7, 300])
def test_the_decoder_gets_the_audio_and_then_the_prompt_of_its_kind(english, frames):
    adapter, encoded = english.second_pass.adapter, np.random.default_rng(0).normal(size=(frames, WIDTH))
    for kind, prompt in zip(adapter.kinds, adapter.prompts, strict=True):
        attended = adapter.apply(encoded.astype(np.float32), kind)
        assert attended.shape == (-(-frames // adapter.stride) + len(prompt), WIDTH)
        assert (attended[-len(prompt) :] == prompt).all()


@pytest.mark.parametrize(
    "change",
    [
        {"kinds": ("digits",)},
        {"centre": np.zeros(3, np.float32)},
        {"prompts": np.zeros((6, 2000, WIDTH), np.float16)},
        {"prompts": np.full((6, 48, WIDTH), np.nan, np.float16)},
        {"network": None},
    ],
)
def test_an_adapter_that_does_not_fit_is_refused(english, change):
    with pytest.raises(ModelError, match="adapter"):
        replace(english.second_pass.adapter, **change)


def test_the_head_and_the_decoder_share_one_run_of_the_encoder(english, with_encoder, encoded_frames, clear_clips):
    words = hearing_of(clear_clips[0].samples, english, with_encoder).transcript(KINDS["digits"]).words
    assert [word.text for word in words] == clear_clips[0].text.split()
    assert len(encoded_frames) == 1


def test_the_decoder_does_not_hear_the_background(english, with_encoder, clear_clips):
    other, caller = clear_clips[:2]
    samples = join(other.samples, silence(0.2, 1e-4), caller.samples)
    background = np.arange(len(samples) // 160) < len(other.samples) // 160
    words = hearing_of(samples, english, with_encoder, background).transcript(KINDS["code"]).words
    assert [word.text for word in words] == caller.text.split()


def test_a_model_without_an_adapter_gets_the_written_prompt(english, with_encoder, clear_clips):
    plain = replace(english, second_pass=replace(english.second_pass, adapter=None))
    words = hearing_of(clear_clips[0].samples, plain, with_encoder).transcript(KINDS["digits"]).words
    assert [word.text for word in words] == clear_clips[0].text.split()
