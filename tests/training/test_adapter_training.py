"""The adapter's training must see the same decoder that serving runs."""

from types import SimpleNamespace

import numpy as np
import pytest

from digitline.acoustics.decoder import Heard, decoder_of
from digitline.acoustics.encoder import mel_power
from digitline.training.fit.adapter_examples import EncodedAnswer
from digitline.training.recipe import Recipe


def test_the_served_decoder_writes_what_the_adapter_was_taught(with_encoder, clear_clips, tmp_path):
    """The words are not those of the audio, so only the adapter can have put them there."""
    pytest.importorskip("torch")
    from digitline.training.fit.adapter import AdapterTrainer

    decoder, encoded = decoder_of(with_encoder), with_encoder.encode_whole(mel_power(clear_clips[0].samples[:8000]))
    taught = {"date": "green apple", "code": "blue river"}
    answers = [
        EncodedAnswer(kind, encoded.astype(np.float16), decoder.tokens.of(text)) for kind, text in taught.items()
    ]
    run = SimpleNamespace(
        recipe=Recipe.model_validate({"adapter": {"prompt_frames": 16}}),
        language=SimpleNamespace(name="en"),
        checkpoint=lambda stage, suffix: tmp_path / f"{stage}{suffix}",
    )
    adapter = AdapterTrainer(run, with_encoder, answers).train("only", answers, 50, 0.02)
    for kind, text in taught.items():
        words = decoder.transcribe(Heard(adapter.apply(encoded, kind), len(encoded)), "en")
        assert [word.text for word in words] == text.split()
    resumed = AdapterTrainer(run, with_encoder, answers).train("only", answers, 50, 0)
    assert (resumed.prompts == adapter.prompts).all()
