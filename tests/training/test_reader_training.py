"""The sentence files, and fitting a reader to them."""

import numpy as np
import pytest

from digitline.training.fit.reader import _ACT_WEIGHT, _BATCH, _Batch, _Network
from digitline.understand.reader import SentenceReader, run


def test_the_gradients_are_those_of_the_network_that_serves():
    rng = np.random.default_rng(0)
    network, words, tags = _Network(9, rng), ((0, 1), (2,), (3, 4, 1), (5,), (6, 2)), [0, 1, 1, 5, 3]
    network.embeddings = rng.normal(0, 0.5, network.embeddings.shape).astype(np.float16).astype(np.float32)
    _, changes = network.gradients(_Batch(list(map(list, words)), np.array([tags]).T, np.array([2])), dropout=0)

    def loss(index, step):
        weights = [own + step if at == index else own for at, own in enumerate(network.weights)]
        opinion = run(SentenceReader(tuple("abcdefghi"), network.embeddings.astype(np.float16), tuple(weights)), words)
        return -(np.log(opinion.tags[range(5), tags]).sum() + _ACT_WEIGHT * np.log(opinion.acts[2])) / _BATCH

    for index, change in enumerate(changes[1:]):
        step = 0.002 * change / np.linalg.norm(change)
        assert (loss(index, step) - loss(index, -step)) / 2 == pytest.approx((change * step).sum(), rel=0.02)
