"""The scores of the second pass: the encoder, the model's head on it, and the first pass's own."""

import numpy as np

from digitline.acoustics.encoder import Encoder, mel_power
from digitline.basics.arrays import Floats
from digitline.basics.clock import FRAME_SAMPLES
from digitline.models.model import Model

WINDOW = 560
"""The most frames that the encoder gets at once. Its cost per frame grows with them, and the head has heard no more."""
_OVERLAP = 40
"""Frames at the edge of a window that serve only as context."""
_CLOSING = 3
"""Frames of pause that let a path end, when the audio stops with the speech."""
_RULED_OUT = -100.0


def score_first(model: Model, samples: Floats) -> tuple[Floats, Floats]:
    """The features of each frame, and the first pass's scores."""
    frames = len(samples) // FRAME_SAMPLES
    padding = np.zeros((model.scorer.delay + 1) * FRAME_SAMPLES, np.float32)
    features = model.features.compute(np.concatenate([samples, padding]))
    return features[:frames], model.scorer.score(features)[:frames]


def score_head(model: Model, encoded: Floats, features: Floats) -> Floats:
    assert model.second_pass
    return model.second_pass.score(np.hstack([encoded, features]))


def pause_scores(model: Model) -> Floats:
    """The scores of a frame that can only be a pause."""
    pause = np.full(model.topology.state_count, _RULED_OUT, np.float32)
    pause[model.topology.pause_states] = 0
    return pause


def with_closing_pause(scores: Floats, model: Model) -> Floats:
    return np.vstack([scores, np.tile(pause_scores(model), (_CLOSING, 1))], dtype=np.float32)


def encode_in_windows(encoder: Encoder, samples: Floats) -> Floats:
    power = mel_power(samples)
    frames = len(power) // 2
    if frames <= WINDOW:
        return encoder.encode_whole(power)
    count = -(-frames // (WINDOW - 2 * _OVERLAP))
    parts = []
    for index in range(count):
        start, end = index * frames // count, (index + 1) * frames // count
        early = max(0, start - _OVERLAP)
        parts.append(encoder.encode(power[2 * early : 2 * (end + _OVERLAP)])[start - early : end - early])
    return np.concatenate(parts)
