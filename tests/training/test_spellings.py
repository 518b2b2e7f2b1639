"""Typed numerals become the words that were said."""

import numpy as np

from digitline.models.files import load_model
from digitline.training.align.alignment import realign
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language, tokenise
from digitline.training.data.manifest import Entry
from support.speech import synthetic_clips


def test_numerals_are_respelled_as_teens_tens_and_doubles():
    model, english = load_model("en"), Language.load("en")
    said = [clip for clip in synthetic_clips("callers") if set(clip.text.split()) <= set(english.number_words)]
    clips = []
    for clip in said:
        tokens = tokenise(clip.digits)
        pcm = (clip.samples * 32767).astype(np.int16)
        clips.append(Clip(Entry("", None, tokens), pcm, labels=english.labels(tokens, model.vocabulary)))
    realign(clips, model.vocabulary, model.topology, model.features, model.scorer)
    found = [model.vocabulary.text(clip.labels) == own.text for clip, own in zip(clips, said, strict=True)]
    assert len(found) >= 8
    assert sum(found) >= 0.75 * len(found)
    assert all(len(clip.spans) == len(clip.labels) == len(clip.entry.tokens) for clip in clips)
