"""The graph and the search, on made-up scores whose answer is known."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from digitline.training.align.trellis import from_graph
from digitline.training.align.viterbi import viterbi
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline.numbers.vocabulary import Vocabulary
from digitline.search.beam import BeamSearch
from digitline.search.graph import Role, build_graph
from digitline.search.nbest import NBest
from digitline.search.settings import Durations, SearchSettings
from digitline.search.tables import SearchTables
from digitline.search.topology import ABSENT, LETTER, PAUSE, SPEECH, Layout, Topology
from digitline.training.align.contexts import with_contexts

VOCABULARY = Vocabulary("test", ("one", "two", "double"), ("1", "2", 2))
LAYOUT = Layout((3, 4, 3))


def untied(fillers="free"):
    states = np.full((LAYOUT.size, 4), ABSENT, np.int32)
    for position in set(range(LAYOUT.size)) - {SPEECH, LETTER}:
        states[position] = states.max() + 1 + (np.arange(4) if LAYOUT.sides[position] else 0)
    return Topology(LAYOUT, states, fillers)


def scores_for(topology, *script):
    """The script holds words as (word, frames a state) and pauses as a number of frames."""
    rows = [np.repeat(LAYOUT.positions(s[0]), s[1]) if isinstance(s, tuple) else np.full(s, PAUSE) for s in script]
    states = topology.states[with_contexts(np.concatenate(rows), LAYOUT)]
    return np.where(np.arange(topology.state_count) == states[:, None], 0, -3).astype(np.float32)


def decode(topology, scores, durations=None, **changes):
    search_settings = SearchSettings(**{"scale": 1, "beam": 200, "max_active": 4000} | changes)
    graph = build_graph(topology, VOCABULARY, replace(search_settings, speech_cost=0))
    search = BeamSearch(SearchTables(graph, topology, VOCABULARY, durations or Durations.none(LAYOUT), search_settings))
    search.run(scores)
    return NBest(search, 30)


@pytest.mark.parametrize("fillers", ["free", "bound"])
@pytest.mark.parametrize("pause", [0, 2, 12, 13, 40])
def test_words_and_times_with_any_pause_between(fillers, pause):
    topology = untied(fillers)
    nbest = decode(topology, scores_for(topology, 5, (1, 2), pause, (1, 3), (0, 2), 9))
    words = [(s.word, s.start, s.end, s.fit) for s in nbest.segments(0) if s.word >= 0]
    assert words == [(1, 5, 13, 0), (1, 13 + pause, 25 + pause, 0), (0, 25 + pause, 31 + pause, 0)]


def test_only_matching_heads_and_tails_meet():
    topology = untied()
    graph = build_graph(topology, VOCABULARY, SearchSettings(speech_cost=0))
    arcs = from_graph(graph)
    joins = [
        (a, b)
        for a, b in zip(arcs.source, arcs.target, strict=True)
        if (graph.role[a], graph.role[b]) == (Role.TAIL, Role.HEAD)
    ]
    assert {(graph.word[a], graph.word[b]) for a, b in joins} == set(itertools.product(range(3), repeat=2)) - {(2, 2)}
    for tail, head in joins:
        assert graph.state[tail] == topology.state(graph.position[tail], graph.word[head])
        assert graph.state[head] == topology.state(graph.position[head], graph.word[tail])


def test_double_needs_a_digit_after_it():
    topology = untied()
    assert decode(topology, scores_for(topology, (2, 3), 20, (0, 3), 5)).hypotheses()[0].words == (2, 0)
    assert all(h.words[-1:] != (2,) for h in decode(topology, scores_for(topology, (0, 3), (2, 3), 5)).hypotheses())


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_the_best_path_is_the_exact_viterbi_path_and_the_rest_are_distinct_and_in_order(seed):
    topology = untied()
    scores = np.random.default_rng(seed).normal(0, 4, (150, topology.state_count)).astype(np.float32)
    scores[:, topology.pause_states] -= 5
    graph = build_graph(topology, VOCABULARY, SearchSettings(speech_cost=0))
    everything = np.column_stack([scores, scores[:, topology.pause_states].max(1)])
    path = viterbi(everything, from_graph(graph)._replace(ends=graph.resting > 0))
    expected = tuple(graph.word[n] for n, _ in itertools.groupby(path) if graph.role[n] == Role.HEAD)
    hypotheses = decode(topology, scores).hypotheses()
    assert hypotheses[0].words == expected
    assert [h.cost for h in hypotheses] == sorted(h.cost for h in hypotheses)
    assert len({h.words for h in hypotheses}) == len(hypotheses) > 1


@pytest.mark.parametrize(
    ("table", "weight"), [("word", "word_weight"), ("mixture", "mixture_weight"), ("leave", "state_weight")]
)
def test_durations_overturn_a_word_that_is_too_short(table, weight):
    topology = untied()
    scores = scores_for(topology, 15, (1, 3), 15, (0, 1), 15)
    durations = Durations.none(LAYOUT)
    getattr(durations, table)[LAYOUT.positions(0) if table == "leave" else 0, : 2 if table == "leave" else 9] = 11
    assert decode(topology, scores, durations).hypotheses()[0].words == (1, 0)
    assert decode(topology, scores, durations, **{weight: 1}).hypotheses()[0].words == (1,)


def test_rate_normalised_durations_judge_the_shape_of_a_word_and_not_its_length():
    topology, durations = untied(), Durations.none(LAYOUT)
    durations.share[LAYOUT.positions(0)] = np.where(np.arange(16) == 5, 0, 4)  # each state takes a third
    for frames, even in (2, True), (8, True), ([1, 1, 10], False):
        scores = scores_for(topology, 15, (0, frames), 15)
        fit = sum(segment.fit for segment in decode(topology, scores, durations, state_weight=100).segments(0))
        assert (fit == 0) == even


@pytest.mark.parametrize("at", [0, 1, 2])
@pytest.mark.parametrize("heard", [True, False])
def test_a_doubtful_word_between_pauses_is_in_the_n_best_both_ways(at, heard):
    topology = untied()
    script = [20, (1, 3), 20, (1, 3), 20]
    with_it = scores_for(topology, *script[: 2 * at + 1], (0, 2), *script[2 * at :])
    without = scores_for(topology, *script[: 2 * at + 1], 6, *script[2 * at :])
    share = 0.6 if heard else 0.4
    first, second, *_ = decode(topology, share * with_it + (1 - share) * without).hypotheses()
    longer = (*(1, 1)[:at], 0, *(1, 1)[at:])
    assert (first.words, second.words) == ((longer, (1, 1)) if heard else ((1, 1), longer))


def test_tight_pruning_still_finds_a_clear_path():
    topology = untied()
    nbest = decode(topology, scores_for(topology, 5, (1, 2), (0, 3), 9), beam=2, max_active=2)
    assert nbest.hypotheses()[0].words == (1, 0)
