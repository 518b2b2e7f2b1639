"""Notices talk in a language that none of the models knows, by Whisper's own guess."""

from collections.abc import Mapping, Sequence

import numpy as np

from digitline.acoustics.decoder import decoder_of
from digitline.acoustics.encoder import Encoder
from digitline.acoustics.whisper.changes import EncoderChanges
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAMES_PER_SECOND
from digitline.models.model import Model
from digitline.redaction.activity import Speech
from digitline.redaction.words import Word, encode

_FEWEST_FRAMES = FRAMES_PER_SECOND
"""Of words in a piece. From less than that, Whisper only guesses."""
_MOST_CLEAR = 0.25
"""A piece with a larger share of clear digits is in a model's language, whatever the accent."""
_SUSPECT_ODDS = 0.05
"""By an encoder with changes, which leans towards its own language."""


def holds_other_language(
    models: Sequence[Model],
    encoder: Encoder,
    speech: Speech,
    encoded: Mapping[EncoderChanges | None, Sequence[Floats]],
    words: Sequence[Word],
) -> bool:
    """`encoded` has the rows of each piece, from each encoder that has run. `words` are those of all models.

    An encoder with a model's changes was not trained for this. It only picks the pieces that the unchanged one hears.
    """
    decoder, settings = decoder_of(encoder), models[0].redaction
    known = {model.vocabulary.language for model in models}
    if not all(map(decoder.tokens.knows, known)):
        return False
    said, clear = np.zeros((2, speech.frames[-1] + 1), bool)
    for word in words:
        said[word.start : word.end] = True
        clear[word.start : word.end] |= word.likeness >= settings.clear_likeness

    def odds(rows: Floats) -> float:
        """Of the likeliest other language, against the known ones. Half the rows do as well as all."""
        guess = decoder.languages(rows[::2])
        own = sum(guess.pop(language) for language in known)
        return max(guess.values()) / max(own, 1e-9)

    def is_foreign(piece: slice, rows: Floats) -> bool:
        count = said[speech.frames[piece]].sum()
        if count < _FEWEST_FRAMES or clear[speech.frames[piece]].sum() > _MOST_CLEAR * count:
            return False
        if None not in encoded:
            if odds(rows) < _SUSPECT_ODDS:
                return False
            rows = encode(encoder, speech.samples_of(piece))
        return odds(rows) >= settings.other_language_odds

    return any(map(is_foreign, speech.pieces, encoded.get(None) or next(iter(encoded.values()))))
