"""A model: everything the recogniser knows, immutable and shared by every call."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from digitline.acoustics.adapter import Adapter
from digitline.acoustics.mixtures import Mixtures
from digitline.acoustics.network import MAX_LOOKAHEAD, Network, score_whole
from digitline.acoustics.scorer import Scorer
from digitline.acoustics.whisper.changes import EncoderChanges
from digitline.acoustics.whisper.weights import WIDTH
from digitline.basics.arrays import Floats, require, require_array
from digitline.features.spec import Features
from digitline.models.confidence import Calibration, Listener
from digitline.models.encoder_files import REPOSITORY, WEIGHTS_SHA256
from digitline.models.judging_settings import CueSettings, HearingSettings, JudgingSettings, StretchSettings
from digitline.models.redaction_settings import RedactionSettings
from digitline.models.settings import BackgroundSettings, EndpointSettings, HoleSettings, SleepSettings
from digitline.models.word_roles import WordRoles
from digitline.numbers.lexicon import Lexicon
from digitline.numbers.vocabulary import Vocabulary
from digitline.numbers.wording import Wording
from digitline.search.graph import build_graph
from digitline.search.settings import Durations, SearchSettings
from digitline.search.tables import SearchTables
from digitline.search.topology import StateClasses, Topology
from digitline.understand.reader import SentenceReader

Acoustics = Network | Mixtures
DETECTED_FAULTS = "late_start", "stammer", "concealed_loss", "cut_end"
"""The outputs of a fault detector, each named as its cue is. It may lack the last."""


@dataclass(frozen=True, eq=False)
class SecondPass:
    """A head that scores the model's states from the encoder's output and the model's own features."""

    head: Network
    centre: Floats
    """Per input. The head's arithmetic has only 128 levels a frame, so its inputs must be of one size."""
    scale: Floats
    share: float
    """Of the head in the scores that are searched. The first pass has the rest."""
    search: SearchSettings
    required: bool = False
    """Whether the first pass alone is too weak to use."""
    encoder: str = REPOSITORY
    """The name of the encoder that the head was trained on. With any other it would give wrong numbers."""
    encoder_sha256: str = WEIGHTS_SHA256
    """Of that encoder's model.bin."""
    word_roles: WordRoles | None = None
    """None if the model does not use the decoder to find digits."""
    adapter: Adapter | None = None
    """Without one, the decoder gets a written prompt from the wording. It is then much slower, and less often right."""
    changes: EncoderChanges | None = None
    """To the encoder's weights. The head and the adapter have learnt to hear it with them."""

    def __post_init__(self) -> None:
        for name in "head", "search", "word_roles", "adapter", "changes":
            require(isinstance(getattr(self, name), SecondPass.__annotations__[name]), f"its {name} part is wrong")
        require_array("the head's centre", self.centre, np.float32, self.head.inputs)
        require_array("the head's scale", self.scale, np.float32, self.head.inputs)
        require(0 <= self.share <= 1, "a setting of the second pass is out of range")
        named = isinstance(self.encoder, str) and re.fullmatch(r"[\w./-]{1,200}", self.encoder)
        require(named and re.fullmatch("[0-9a-f]{64}", str(self.encoder_sha256)), "it does not name its encoder")

    @cached_property
    def scorer(self) -> Scorer:
        return self.head.scorer()

    def score(self, inputs: Floats) -> Floats:
        return score_whole(self.scorer, inputs, self.centre, self.scale)

    def blend(self, own: Floats, first: Floats) -> Floats:
        return own * np.float32(self.share) + first * np.float32(1 - self.share)


@dataclass(frozen=True, eq=False)
class Model:
    """Making one checks that its parts fit together. The Cython reads them without further checks."""

    vocabulary: Vocabulary
    features: Features
    acoustics: Acoustics
    topology: Topology
    durations: Durations
    search: SearchSettings
    calibrations: tuple[Calibration, ...] = (Calibration(),) * len(Listener)
    """For each `Listener`."""
    second_pass: SecondPass | None = None
    endpointing: EndpointSettings = field(default_factory=EndpointSettings)
    sleep: SleepSettings = field(default_factory=SleepSettings)
    background: BackgroundSettings = field(default_factory=BackgroundSettings)
    holes: HoleSettings = field(default_factory=HoleSettings)
    wording: Wording = field(default_factory=Wording)
    judging: JudgingSettings = field(default_factory=JudgingSettings)
    stretches: StretchSettings = field(default_factory=StretchSettings)
    hearing: HearingSettings = field(default_factory=HearingSettings)
    cues: CueSettings = field(default_factory=CueSettings)
    reader: SentenceReader = field(default_factory=SentenceReader)
    redaction: RedactionSettings = field(default_factory=RedactionSettings)
    fault_detector: Network | None = None
    """From the features, it gives the log odds in each frame that a fault has just happened."""
    homophones: str = ""
    """Each line has words that are said alike, such as "right" and "write", with spaces between them."""

    def __post_init__(self) -> None:
        for name, kind in Model.__annotations__.items():
            require(
                isinstance(getattr(self, name), tuple if name == "calibrations" else kind),
                f"its {name} part is of the wrong kind",
            )
        require(list(map(type, self.calibrations)) == [Calibration] * len(Listener), "its confidence is incomplete")
        require(len(self.vocabulary.words) == self.topology.layout.silence, "the words and their states do not pair up")
        require(self.acoustics.inputs == self.features.size, "the scorer does not fit the features")
        require(self.acoustics.states == self.topology.state_count, "the scorer does not fit the state table")
        self.durations.check(self.topology.layout)
        if isinstance(self.acoustics, Network):
            require(self.acoustics.lookahead <= MAX_LOOKAHEAD, "the network looks more than 200 ms ahead")
        if detector := self.fault_detector:
            fits = (detector.inputs, detector.lookahead) == (self.features.size, 0)
            require(fits and 0 <= len(DETECTED_FAULTS) - detector.states <= 1, "the fault detector does not fit")
        if self.second_pass:
            head = self.second_pass.head
            require(
                (head.inputs, head.states) == (WIDTH + self.features.size, self.acoustics.states),
                "the head does not fit",
            )

    @cached_property
    def scorer(self) -> Scorer:
        return self.acoustics.scorer()

    @cached_property
    def fault_scorer(self) -> Scorer | None:
        return self.fault_detector.scorer() if self.fault_detector else None

    @cached_property
    def state_classes(self) -> StateClasses:
        return self.topology.classes(self.vocabulary.number_words)

    @cached_property
    def lexicon(self) -> Lexicon:
        return Lexicon(self.vocabulary, self.wording)

    @cached_property
    def tables(self) -> SearchTables:
        return self._tables(self.search)

    @cached_property
    def second_tables(self) -> SearchTables:
        assert self.second_pass
        return self._tables(self.second_pass.search)

    def search_settings(self, listener: Listener) -> SearchSettings:
        return self.second_pass.search if listener and self.second_pass else self.search

    def _tables(self, settings: SearchSettings) -> SearchTables:
        graph = build_graph(self.topology, self.vocabulary, settings)
        return SearchTables(graph, self.topology, self.vocabulary, self.durations, settings)
