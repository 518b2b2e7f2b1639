from digitline.numbers.vocabulary import Vocabulary
from digitline.search.graph import Graph
from digitline.search.settings import Durations, SearchSettings
from digitline.search.topology import Topology

class SearchTables:
    def __init__(
        self, graph: Graph, topology: Topology, vocabulary: Vocabulary, durations: Durations, settings: SearchSettings
    ) -> None: ...
