"""Training must see the same encoder, networks and decoder that serving runs."""

from types import SimpleNamespace

import numpy as np
import pytest

from digitline.acoustics.decoder import Heard, decoder_of
from digitline.acoustics.encoder import mel_power, spectrogram_of
from digitline.acoustics.network import score_whole
from digitline.training.recipe import LayerSection, Recipe

torch = pytest.importorskip("torch")


def difference(own, served):
    return (own.detach().numpy() - served).std() / served.std()


def test_the_served_decoder_writes_what_the_adapter_was_taught(with_encoder, clear_clips, tmp_path):
    """The words are not those of the audio, so only the adapter can have put them there."""
    from digitline.training.fit.adapter import Lesson, fit_adapter

    decoder, encoded = decoder_of(with_encoder), with_encoder.encode_whole(mel_power(clear_clips[0].samples[:8000]))
    taught = {"date": "green apple", "code": "blue river"}
    lessons = [Lesson(kind, text.split(), torch.from_numpy(encoded)) for kind, text in taught.items()]
    run = SimpleNamespace(
        recipe=Recipe.model_validate({"adapter": {"prompt_frames": 16, "steps": 60, "learning_rate": 0.03}}),
        language=SimpleNamespace(name="en"),
        checkpoint=lambda stage, suffix: tmp_path / f"{stage}{suffix}",
    )
    adapter = fit_adapter(run, with_encoder, lessons)
    for kind, text in taught.items():
        words = decoder.transcribe(Heard(adapter.apply(encoded, kind), len(encoded)), "en")
        assert [word.text for word in words] == text.split()
    resumed = fit_adapter(run, with_encoder, [own._replace(words=["other", "words"]) for own in lessons])
    assert (resumed.prompts == adapter.prompts).all()


def test_the_served_encoder_has_the_changes_that_were_trained(with_encoder, clear_clips):
    """Both sides round to 7 bits, so they differ a little. One clip has an odd number of frames."""
    from digitline.training.fit.torch_whisper import TorchEncoder

    torch.manual_seed(0)
    encoder = TorchEncoder(with_encoder.folder, rank=4, halved_after=2)
    powers = [mel_power(np.resize(clear_clips[0].samples, frames * 160)) for frames in (83, 90)]
    unchanged = with_encoder.adapted(encoder.export())
    for up in encoder.up:
        up.data.normal_(0, 0.1)
    changed = with_encoder.adapted(encoder.export())
    for power, rows in zip(powers, encoder([torch.from_numpy(spectrogram_of(own)) for own in powers]), strict=True):
        assert difference(rows, changed.encode_whole(power)[::2]) < 0.2
        assert difference(rows, unchanged.encode_whole(power)[::2]) > 0.5


def test_clips_that_are_trained_in_one_row_do_not_hear_each_other():
    from digitline.training.fit.torch_network import Listener, TorchNetwork

    torch.manual_seed(0)
    network = TorchNetwork(16, [LayerSection(width=16, ahead=1), LayerSection(width=16, spacing=3, ahead=3)], 16, 0, 0)
    for parameter in network.head.weight, *(block.norm.bias for block in network.blocks):
        parameter.data.normal_()
    listener = Listener(network, np.full(16, 0.5, np.float32), np.full(16, 2, np.float32)).eval()
    clips, scorer = [torch.randn(frames, 16) for frames in (3, 20, 1)], network.export(centred=False).scorer()
    for clip, own in zip(clips, listener(clips), strict=True):
        assert difference(own, score_whole(scorer, clip.numpy(), listener.centre, listener.scale)) < 0.05


def test_a_recipe_with_a_second_round_trains_as_long_in_one():
    adapter = Recipe.model_validate({"adapter": {"examples": 12, "fine_examples": 8, "fine_steps": 2}}).adapter
    assert (adapter.examples, adapter.steps) == (20, Recipe().adapter.steps + 2)
