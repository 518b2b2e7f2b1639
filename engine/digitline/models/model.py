"""A model: everything the recogniser knows, immutable and shared by every call."""

from dataclasses import dataclass
from functools import cached_property

from digitline.acoustics.mixtures import Mixtures
from digitline.acoustics.network import Network
from digitline.acoustics.scorer import Scorer
from digitline.basics.arrays import require
from digitline.features.spec import Features
from digitline.models.confidence import Calibration
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.graph import build_graph
from digitline.search.settings import Durations, SearchSettings
from digitline.search.tables import SearchTables
from digitline.search.topology import Topology

Acoustics = Network | Mixtures


@dataclass(frozen=True, eq=False)
class Model:
    """Making one checks that its parts fit together. The Cython reads them without further checks."""

    vocabulary: Vocabulary
    features: Features
    acoustics: Acoustics
    topology: Topology
    durations: Durations
    search: SearchSettings
    calibration: Calibration

    def __post_init__(self) -> None:
        for name, kind in Model.__annotations__.items():
            require(isinstance(getattr(self, name), kind), f"its {name} part is of the wrong kind")
        require(len(self.vocabulary.words) == self.topology.layout.silence, "the words and their states do not pair up")
        require(self.acoustics.inputs == self.features.size, "the scorer does not fit the features")
        require(self.acoustics.states == self.topology.state_count, "the scorer does not fit the state table")
        self.durations.check(self.topology.layout)

    @cached_property
    def scorer(self) -> Scorer:
        return self.acoustics.scorer()

    @cached_property
    def tables(self) -> SearchTables:
        graph = build_graph(self.topology, self.vocabulary, self.search.word_cost, self.search.speech_cost)
        return SearchTables(graph, self.topology, self.vocabulary, self.durations, self.search)
