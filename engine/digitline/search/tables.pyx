"""A model's graph and penalties, laid out for the search and shared by every call."""

from itertools import pairwise

import numpy as np

from digitline.search import topology as positions
from digitline.search.graph import Role

NODE = np.dtype(
    [(name, "i4") for name in ("state", "position", "exit")]
    + [(name, "i1") for name in ("role", "word", "resting", "protected")]
)
ENTRY = np.dtype([("node", "i4"), ("state", "i4"), ("cost", "f4"), ("least", "f4")])


cdef class SearchTables:
    def __init__(self, graph, topology, vocabulary, durations, settings):
        nodes = np.zeros(len(graph.state), NODE)
        for name in NODE.names[:len(NODE.names) - 1]:
            nodes[name] = getattr(graph, name)
        nodes["protected"] = np.isin(graph.resting, (1, 2)) & (graph.role == Role.PAUSE)
        entries = np.zeros(len(graph.entry_node), ENTRY)
        entries["node"], entries["cost"] = graph.entry_node, graph.entry_cost
        entries["state"] = graph.state[graph.entry_node]
        costs = np.where(nodes["protected"][graph.entry_node], -np.inf, graph.entry_cost)
        for start, end in pairwise(graph.first_entry):
            entries["least"][start:end] = np.minimum.accumulate(costs[start:end][::-1])[::-1]
        self.nodes, self.entries, self.first_entry = nodes, entries, graph.first_entry

        self.states = topology.state_count
        self.pause_states = topology.pause_states
        self.speech_state = topology.state(positions.SPEECH)
        self.letter_state = topology.state(positions.LETTER)
        self.word_lengths = np.array(topology.layout.lengths, np.int32)
        self.has_letters = vocabulary.letters
        # Strings that differ only in words of the same value, or in words of none, are one string among the N best.
        values, idle = vocabulary.values, ("hesitation", "separator")
        self.word_values = np.array([-1 if value in idle else values.index(value) for value in values], np.int32)

        self.stay = durations.stay * settings.state_weight
        self.leave = durations.leave * settings.state_weight
        self.share = durations.share * settings.state_weight
        self.has_shares = durations.share.any()
        self.word_cost = durations.word * settings.word_weight
        self.mixture_cost = durations.mixture * settings.mixture_weight

        self.scale, self.speech_bias, self.speech_lead = settings.scale, settings.speech_bias, settings.speech_lead
        self.beam, self.graph_beam, self.max_active = settings.beam, settings.graph_beam, settings.max_active
