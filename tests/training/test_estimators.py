"""The parts of training, on made-up data whose answer is known."""

import itertools

import numpy as np
import pytest
from digitline.training.align.trellis import chain
from digitline.training.align.viterbi import forward_backward, viterbi
from hypothesis import given
from hypothesis import strategies as st

from digitline.search.topology import PAUSE, PAUSE_HEAD, PAUSE_TAIL, Layout
from digitline.training.align.contexts import with_contexts
from digitline.training.align.durations import estimate_durations
from digitline.training.align.gaussians import fit_mixture
from digitline.training.align.tying import Statistics, tie
from digitline.training.data.language import Language
from digitline.training.evaluation.error_rates import edits
from digitline.training.recipe import DurationSection, Recipe, TopologySection

LAYOUT = Layout((3, 3, 3))


@given(st.integers(0, 2**32))
def test_viterbi_and_forward_backward_match_a_count_of_every_path(seed):
    scores = np.random.default_rng(seed).normal(size=(5, 4)).astype(np.float32)
    paths = np.array(
        [p for p in itertools.combinations_with_replacement(range(4), 5) if {1, 3} <= set(p) and p[1] != 3]
    )
    totals = scores[np.arange(5), paths].sum(1)
    trellis = chain(range(4), optional=[True, False, True, False], first_frame=[0, 0, 0, 2])
    assert viterbi(scores, trellis).tolist() == paths[totals.argmax()].tolist()
    found = np.zeros_like(scores)
    assert forward_backward(np.exp(scores), trellis, found)
    assert found == pytest.approx(np.tensordot(np.exp(totals), np.eye(4)[paths], 1) / np.exp(totals).sum(), abs=1e-5)
    assert viterbi(scores[:1], trellis) is None


@pytest.mark.parametrize(("pause", "connected"), [(0, True), (12, True), (13, False)])
def test_a_pause_of_250_ms_is_the_silence_context(pause, connected):
    positions, contexts = with_contexts(
        np.array([*LAYOUT.positions(0), *[PAUSE] * pause, *LAYOUT.positions(1)]), LAYOUT
    )
    assert contexts[[0, 2, -3, -1]].tolist() == ([3, 1, 0, 3] if connected else [3, 3, 3, 3])
    if pause:
        assert list(zip(positions, contexts, strict=True))[3 : -3 : pause - 1] == [(PAUSE_HEAD, 0), (PAUSE_TAIL, 1)]


def test_mixtures_find_two_clusters():
    rng = np.random.default_rng(0)
    mixture = fit_mixture(
        np.concatenate([rng.normal(-3, 1, (900, 2)), rng.normal(4, 0.5, (300, 2))]), 2, np.full(2, 0.01), passes=30
    )
    assert sorted(mixture.weights) == pytest.approx([0.25, 0.75], abs=0.01)
    assert sorted(mixture.means[:, 0]) == pytest.approx([-3, 4], abs=0.1)


def test_the_tree_asks_the_question_that_matters_and_rare_contexts_share():
    language = Language(
        name="x", digits={"a": 1, "b": 2, "c": 3}, left={"ab": ["a", "b"], "bc": ["b", "c"]}, right={"a": ["a"]}
    )
    rng, head = np.random.default_rng(0), LAYOUT.positions(0)[0]
    positions, contexts = rng.integers(LAYOUT.size, size=40_000), rng.choice(4, 40_000, p=[0.45, 0.45, 0.01, 0.09])
    frames = rng.normal(size=(40_000, 3)) + 5 * ((positions == head) & np.isin(contexts, [1, 2]))[:, None]
    statistics, vocabulary = Statistics(LAYOUT, frames, positions, contexts), language.vocabulary("abc")
    a, b, c, silence = tie(LAYOUT, statistics, TopologySection(leaves=1.2), language, vocabulary)[head]
    assert b == c != a == silence
    a, b, c, silence = tie(LAYOUT, statistics, TopologySection(contexts="untied"), language, vocabulary)[head]
    assert len({a, b, c}) == 3
    assert c == silence


@pytest.mark.parametrize(("kind", "cheapest"), [("none", 1), ("expanded", 3), ("histogram", 4), ("bounded", 3)])
def test_state_durations(kind, cheapest):
    rng = np.random.default_rng(0)
    said = [np.repeat(LAYOUT.positions(0), rng.choice([3, 4, 4, 5], 3)) for _ in range(300)]
    tables, position = estimate_durations(said, LAYOUT, DurationSection(states=kind)), LAYOUT.positions(0)[1]
    costs = np.cumsum(tables.stay[position])[:-1] + tables.leave[position, 1:]
    assert costs.argmin() + 1 == cheapest
    assert tables.word[0].argmin() == 12


def test_a_word_said_fast_or_slowly_gets_a_mixture_with_two_peaks():
    rng = np.random.default_rng(0)
    said = [np.repeat(LAYOUT.positions(0), rng.integers(-1, 2, 3) + rng.choice([4, 10])) for _ in range(600)]
    costs = estimate_durations(said, LAYOUT, DurationSection()).mixture[0]
    assert max(costs[12], costs[30]) < 0.5 < 5 < costs[21]


@given(st.text("012", max_size=7), st.text("012", max_size=7))
def test_edits_account_for_the_difference(right, guess):
    changes = edits(right, guess)
    assert sorted(right + "".join(heard for _, heard in changes)) == sorted(
        guess + "".join(said for said, _ in changes)
    )
    assert abs(len(right) - len(guess)) <= len(changes) == len(edits(guess, right)) <= max(len(right), len(guess))


def test_the_served_network_matches_pytorch_and_can_be_taken_back():
    torch = pytest.importorskip("torch")
    from digitline.acoustics.scorer import usable_kernels
    from digitline.features.spec import Features
    from digitline.training.fit.torch_network import TorchNetwork, shapes_of
    from support.speech import SAMPLE

    def scores(network):
        with torch.no_grad():
            found = (network.eval()(features)[0] + network.offsets)[0].numpy()
        return found - found.mean(1, keepdims=True)

    torch.manual_seed(0)
    features = torch.from_numpy(Features("logmel").compute(SAMPLE))[None]
    network = TorchNetwork(66, Recipe().network.layers, 50, 7, 0)
    torch.nn.init.normal_(network.head.weight, std=0.05)
    torch.nn.init.normal_(network.offsets)
    for _ in range(40):
        network(features)
    expected, served = scores(network), network.export()
    copy = TorchNetwork(66, shapes_of(served), 50, 0, 0)
    copy.adopt(served, features, with_head=True)
    for found in scores(copy), *(served.scorer(k).score(features[0].numpy()) for k in usable_kernels()):
        assert np.std(found - found.mean(1, keepdims=True) - expected) < 0.06 * expected.std()


def test_a_network_takes_on_new_priors_and_keeps_its_scores():
    torch = pytest.importorskip("torch")
    from digitline.training.fit.torch_network import TorchNetwork

    torch.manual_seed(0)
    network, features = TorchNetwork(66, Recipe().network.layers, 4, 0, 0), torch.randn(8, 200, 66)
    torch.nn.init.normal_(network.head.weight, std=0.02)
    shares, before = [0.6, 0.25, 0.1, 0.05], network.export().layers[-1].biases
    network.suit_priors(features, torch.multinomial(torch.tensor(shares), 8 * (200 - network.lookahead), True))
    with torch.no_grad():
        assert network.eval()(features)[0].softmax(2).mean((0, 1)).tolist() == pytest.approx(shares, abs=0.03)
    assert network.export().layers[-1].biases == pytest.approx(before, abs=1e-5)
