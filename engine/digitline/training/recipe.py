"""Recipes: which model to train, and how. The values here are the `default` recipe; a recipe file lists its changes."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from digitline.acoustics.adapter import MOST_PROMPT_FRAMES
from digitline.acoustics.network import MAX_LOOKAHEAD
from digitline.errors import DataError
from digitline.features.spec import Kind
from digitline.models.judging_settings import CueSettings, HearingSettings, JudgingSettings, StretchSettings
from digitline.models.model import Model
from digitline.models.redaction_settings import RedactionSettings
from digitline.models.settings import BackgroundSettings, EndpointSettings, HoleSettings, SleepSettings
from digitline.numbers.settings import GrammarSettings, MeaningSettings
from digitline.search.settings import SearchSettings
from digitline.training.data.textfiles import find, read_toml, validate

_Settings = TypeVar("_Settings")
Changes = dict[str, float | bool]

MODEL_SETTINGS = {
    "grammar": GrammarSettings,
    "meaning": MeaningSettings,
    "endpointing": EndpointSettings,
    "sleep": SleepSettings,
    "background": BackgroundSettings,
    "holes": HoleSettings,
    "redaction": RedactionSettings,
    "judging": JudgingSettings,
    "hearing": HearingSettings,
    "cues": CueSettings,
    "stretches": StretchSettings,
}
"""The recipe's tables that go into the model as they are. Training does not depend on them."""
_OLD_KEYS = {"spoiler_cost": "letter_cost", "numerals": "letters"}
"""Names that recipes of earlier releases use."""


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class DataSection(Section):
    held_out: float = Field(default=0.08, gt=0, le=0.5)
    """The share of speakers kept out of training, to tune the search and calibrate confidence on."""
    held_out_shares: dict[str, Annotated[float, Field(ge=0, le=0.5)]] = {}
    """Another share for speakers whose names begin so. Confidence needs enough of the hard ones to learn from."""
    held_out_speakers: list[str] = []
    """If any of these says a digit in the manifests, they are the ones who are held out, in place of a share."""
    real_lines: list[str] = []
    """Speakers whose names begin so were on real calls. Other speech is laid over the noise in their pauses."""
    literal: list[str] = []
    """Speakers whose names begin so have exact transcripts, in which a near miss such as "for" is never a digit."""
    speaker_weights: dict[str, PositiveFloat] = {}
    """How much more or less often to draw speakers whose names begin so. The first prefix that fits counts."""
    lexicon: str | None = None
    """A dictionary in CMU format, or "cmudict". It gives the network a second task: the phones of all speech."""
    patchwork: bool = True
    """With a lexicon: make more examples of each digit from the sounds of other words."""
    trimmed: bool = False
    """Whether the clips are cut close to their words. The first guess then takes faint sounds, as "s", for speech."""


class TopologySection(Section):
    states: Literal["duration", "equal"] = "duration"
    states_per_frame: float = Field(default=0.42, gt=0, le=1)
    """Of a word's median length in a string. More tell words apart better, but a fast word needs a frame for each."""
    edge: int = Field(default=1, ge=1, le=3)
    """States in a head, and in a tail."""
    contexts: Literal["none", "untied", "tree"] = "tree"
    leaves: float = Field(default=4, ge=1)
    """With a tree: how many states each place in a head or tail is split into, on average."""
    fillers: Literal["single", "pseudo", "bound", "free"] = "free"


class SceneSection(Section):
    """How often each kind of phrase is drawn, and how bad the line is."""

    strings: NonNegativeFloat = 0.62
    spliced: NonNegativeFloat = 0.2
    words: NonNegativeFloat = 0.05
    carried: NonNegativeFloat = 0.05
    """Digits between words that the manifests have beside digit strings, such as "it's" and "thanks"."""
    natural: NonNegativeFloat = 0.08
    """Spliced, with teens, tens and multipliers. This and the next need such words in the manifests."""
    interrupted: NonNegativeFloat = 0.06
    """Digits with "um", "dash", "no" and the like among them."""
    speech: NonNegativeFloat = 0.15
    letters: NonNegativeFloat = Field(default=0.02, serialization_alias="numerals")  # as checkpoints are named
    """Digits with a letter among them, or with a number word that the vocabulary lacks."""
    close_letters: tuple[str, ...] = ()
    """Letters that sound like digits. They are drawn four times as often as the rest."""
    sounds: NonNegativeFloat = 0.06
    near_misses: NonNegativeFloat = 0
    """Digits with one of the language's near misses among them, such as "or"."""
    in_talk: NonNegativeFloat = 0
    """Digits in the middle of a sentence, with no pause around them."""
    harshness: float = Field(default=0.5, ge=0, le=1)
    """The share of scenes that get the full range of damage. The rest get a good telephone line."""
    drawled: float = Field(default=0, ge=0, le=1)
    """The share of scenes that are slowed, unevenly, by up to 70%. People draw words out, as synthesisers do not."""
    plain: float = Field(default=0, ge=0, le=1)
    """The share of scenes that are whole clips over no line. Only their tempo and vocal-tract length vary."""


class MixtureSection(Section):
    body: int = Field(default=16, ge=1, le=64)
    edge: int = Field(default=8, ge=1, le=64)
    """Gaussians in a state that depends on its context."""
    scenes: PositiveInt = 4000
    backing: NonNegativeFloat = 10
    """Such a state is adapted from one for all contexts, whose Gaussians count for this many frames each."""
    mmi_passes: int = Field(default=0, ge=0, le=20)
    """Of discriminative training, after maximum likelihood."""


class LayerSection(Section):
    width: int = Field(default=160, ge=8, le=1024)
    taps: int = Field(default=3, ge=1, le=4)
    spacing: int = Field(default=1, ge=1, le=32)
    ahead: int = Field(default=0, ge=0)
    activation: Literal["relu", "sigmoid"] = "relu"
    banded: bool = False
    """For a first layer on log-mel bands: a convolution over time and frequency."""


class NetworkSection(Section):
    layers: tuple[LayerSection, ...] = Field(
        default=(
            LayerSection(width=320, ahead=1, banded=True),
            LayerSection(taps=1),
            LayerSection(ahead=1),
            LayerSection(spacing=2, ahead=2),
            LayerSection(spacing=2, ahead=2),
            LayerSection(spacing=3, ahead=2),
            LayerSection(spacing=4),
            LayerSection(spacing=8),
        ),
        min_length=1,
        max_length=15,
    )
    steps: PositiveInt = 2200
    batch: PositiveInt = 16
    learning_rate: PositiveFloat = 0.004
    dropout: float = Field(default=0.05, ge=0, lt=1)
    targets: Literal["viterbi", "forward-backward"] = "forward-backward"
    mmi: NonNegativeFloat = 1.0
    """The weight of the sequence-discriminative loss in the last part of training."""


class SecondPassSection(NetworkSection):
    """The head on the encoder. It is trained for a network model, where there is an encoder."""

    train: bool = True
    minutes: PositiveFloat = 120
    """Of scenes. The encoder takes about a second for each minute, and its output 3.5 MB."""
    layers: tuple[LayerSection, ...] = Field(
        default=(
            LayerSection(width=288, taps=1),
            LayerSection(width=288, ahead=1),
            LayerSection(width=288, spacing=2, ahead=2),
            LayerSection(width=288, spacing=4, ahead=4),
            LayerSection(width=288, ahead=1),
        ),
        min_length=1,
        max_length=15,
    )
    steps: PositiveInt = 600
    dropout: float = Field(default=0.15, ge=0, lt=1)
    share: float = Field(default=0.55, ge=0, le=1)
    """Of the head in the second pass's scores. The first pass has the rest."""
    sure: float = Field(default=0.9, ge=0, le=1)
    """The first pass's confidence from which there is no second."""
    errors_per_cpu_second: NonNegativeFloat = 0
    """Unless 0, `sure` is chosen from the held-out calls: a listener runs where it saves at least this many errors."""
    decoded_calls: int = Field(default=1000, ge=0)
    """The most held-out calls that go through Whisper's decoder. With 0, the model does not use it to find numbers."""
    decoded_answers: int = Field(default=200, ge=0)
    """The same for each other kind of answer."""
    required: bool = False
    """Whether the model should warn when it is used without an encoder."""
    search: dict[str, float] = {"speech_doubt": 0, "speech_bias": 0.75, "speech_cost": 4, "letter_cost": 0}
    """All its differences from the first pass's search. The head needs no allowance for an unfamiliar voice."""


class AdapterSection(Section):
    """The decoder's adapter. With no `examples`, it is taken from the `--init` model or the shipped one."""

    examples: int = Field(default=0, ge=0)
    """Utterances to learn from. A thousand take about half a minute to make, and up to 130 MB."""
    steps: PositiveInt = 3000
    fine_speakers: tuple[str, ...] = ()
    """How the names begin of speakers whose clips count as answers, whatever their `expect`. They are not aligned."""
    unheard_speakers: tuple[str, ...] = ()
    """The same for those whose answers are all held out, to fit the confidence on."""
    batch: PositiveInt = 32
    learning_rate: PositiveFloat = 0.005
    dropout: float = Field(default=0.15, ge=0, lt=1)
    layers: tuple[LayerSection, ...] = Field(
        default=(
            LayerSection(width=192, taps=1),
            LayerSection(width=192, ahead=1),
            LayerSection(width=192, spacing=3, ahead=3),
        ),
        min_length=1,
        max_length=15,
    )
    prompt_frames: int = Field(default=48, ge=8, le=MOST_PROMPT_FRAMES)

    @model_validator(mode="before")
    @classmethod
    def _join_rounds(cls, table: Any) -> Any:
        """Recipes of earlier releases have a second round, with sizes of its own."""
        if not isinstance(table, dict):
            return table
        table = dict(table)
        for name in "examples", "steps":
            sizes = table.get(name, cls.model_fields[name].default), table.get(f"fine_{name}")
            if all(isinstance(size, int) for size in sizes):
                table[name] = sizes[0] + table.pop(f"fine_{name}")
        return table


class EncoderSection(Section):
    """Low-rank changes to the encoder. They are trained together with the head and the decoder's adapter."""

    steps: int = Field(default=0, ge=0)
    """With 0, the encoder is left as the `--init` model has it."""
    seconds: PositiveFloat = 24
    """Of audio in a step. A step takes about a tenth as long."""
    rank: int = Field(default=16, ge=1, le=64)
    halved_after: int = Field(default=2, ge=1, le=5)
    """The layers above this many get one frame for every two."""
    learning_rate: PositiveFloat = 0.0008


class FaultDetectorSection(Section):
    """With no `calls`, the detector is taken from the `--init` model or the shipped one."""

    calls: int = Field(default=0, ge=0)
    steps: PositiveInt = 6000


class ReaderSection(Section):
    """The sentence reader learns from the language's sentences. A built-in language takes it from its shipped model."""

    retrain: bool = False
    """Whether it learns anew even so."""
    wordings: tuple[str, ...] = ()
    """Further files of other people's sentences. A path may name environment variables."""


class DurationSection(Section):
    states: Literal["none", "expanded", "bounded", "histogram", "normalised"] = "histogram"
    words: Literal["none", "bounded", "histogram"] = "histogram"
    mixtures: bool = True
    """Gaussian-mixture word durations in the A* pass."""
    scenes: PositiveInt = 1500
    """That the durations are measured on. A vocabulary with rare words, such as the tens, needs many more."""


class Recipe(Section):
    seed: int = Field(default=1, ge=0)
    features: Kind = "logmel"
    scorer: Literal["network", "mixtures"] = "network"
    calibration_clips: int = Field(default=3000, ge=50)
    tune_search: bool = True
    """Whether to tune the search's penalties on the held-out speakers, or keep their defaults."""
    lone_word: float = Field(default=-1.4, ge=-10, le=10)
    """Log odds against a lone digit. A real line carries some four times the stray sounds of the test calls."""
    keep_confidence_of_digits: bool = False
    """Whether digits keep the `--init` model's weights and thresholds. Faults and other answers are still fitted."""
    borrow_confidence: bool = False
    """Whether to stay near the confidence weights of `--init`. Fitted on synthetic voices alone, they reject people."""
    retrain: bool = False
    """Whether an `--init` model that knows the words is trained in full and learns new asides, or is only nudged."""
    keep_first_pass: bool = False
    """Whether the first pass of an `--init` model that knows the words learns only the outputs for its new asides."""
    confidence_only: bool = False
    """Whether to keep all of the `--init` model but its confidence, which is fitted on the held-out speakers."""
    data: DataSection = DataSection()
    topology: TopologySection = TopologySection()
    scenes: SceneSection = SceneSection()
    mixtures: MixtureSection = MixtureSection()
    network: NetworkSection = NetworkSection()
    second_pass: SecondPassSection = SecondPassSection()
    encoder: EncoderSection = EncoderSection()
    adapter: AdapterSection = AdapterSection()
    fault_detector: FaultDetectorSection = FaultDetectorSection()
    reader: ReaderSection = ReaderSection()
    durations: DurationSection = DurationSection()
    search: dict[str, float] = {}
    """Changes to the `SearchSettings` that tuning starts from."""
    grammar: Changes = {}
    """This and the tables below change the settings that `MODEL_SETTINGS` names."""
    meaning: Changes = {}
    endpointing: Changes = {}
    sleep: Changes = {}
    background: Changes = {}
    holes: Changes = {}
    redaction: Changes = {}
    judging: Changes = {}
    hearing: Changes = {}
    cues: Changes = {}
    stretches: Changes = {}

    @model_validator(mode="after")
    def _check_parts_fit(self) -> Self:
        layers = self.network.layers
        if self.scenes.strings + self.scenes.spliced + self.scenes.words == 0:
            raise ValueError("scenes need some strings, spliced or words")
        for changes in self.search, self.second_pass.search:
            changed(SearchSettings(), changes)
        for table, kind in MODEL_SETTINGS.items():
            changed(kind(), getattr(self, table), table)
        if self.scorer == "mixtures":
            return self
        if self.topology.fillers == "pseudo":
            raise ValueError("pseudo-fillers need the mixtures scorer")
        if any(layer.ahead > (layer.taps - 1) * layer.spacing for layer in layers + self.second_pass.layers):
            raise ValueError("a layer looks further ahead than its taps reach")
        if sum(layer.ahead for layer in layers) > MAX_LOOKAHEAD:
            raise ValueError(f"the layers look more than {MAX_LOOKAHEAD} frames ahead")
        if any(layer.banded and (i or self.features != "logmel" or layer.width % 16) for i, layer in enumerate(layers)):
            raise ValueError("only a first layer on logmel features, a multiple of 16 wide, can be banded")
        if any(layer.banded for layer in self.second_pass.layers):
            raise ValueError("no layer of the second pass can be banded")
        return self

    @property
    def trains_head(self) -> bool:
        return self.scorer == "network" and self.second_pass.train

    def apply_settings(self, model: Model) -> Model:
        vocabulary = replace(
            model.vocabulary,
            grammar_settings=changed(model.vocabulary.grammar_settings, self.grammar),
            meaning_settings=changed(model.vocabulary.meaning_settings, self.meaning),
        )
        return replace(
            model,
            vocabulary=vocabulary,
            endpointing=changed(model.endpointing, self.endpointing),
            sleep=changed(model.sleep, self.sleep),
            background=changed(model.background, self.background),
            holes=changed(model.holes, self.holes),
            redaction=changed(model.redaction, self.redaction),
            judging=changed(model.judging, self.judging),
            hearing=changed(model.hearing, self.hearing),
            cues=changed(model.cues, self.cues),
            stretches=changed(model.stretches, self.stretches),
        )

    @classmethod
    def load(cls, name: str | Path) -> Self:
        path = find(name, "recipe")
        return validate(cls, _with_bases(path, ()), path)


def changed(settings: _Settings, changes: Mapping[str, float], table: str = "search") -> _Settings:
    """A copy of a group of settings with a recipe's changes."""
    group: Any = settings
    kinds = {field.name: type(field.default) for field in fields(group)}
    if unknown := changes.keys() - kinds.keys():
        raise ValueError(f"{table} has no setting {min(unknown)!r}")
    values = {name: _as_kind(value, kinds[name]) for name, value in changes.items()}
    return replace(group, **values)  # type: ignore[no-any-return]


def _as_kind(value: float, kind: type) -> float:
    """A recipe gives every number as a float. One that is not of the setting's kind is left for its range check."""
    whole = type(value) is float and value.is_integer() and (kind is int or (kind is bool and value in (0, 1)))
    return kind(value) if whole else value


def _with_new_keys(table: dict[str, Any]) -> dict[str, Any]:
    return {
        _OLD_KEYS.get(key, key): _with_new_keys(own) if isinstance(own, dict) else own for key, own in table.items()
    }


def _with_bases(path: Path, seen: tuple[Path, ...]) -> dict[str, Any]:
    """The file's values, laid over those of the recipe it `extends`."""
    if path.resolve() in seen:
        raise DataError(f"{path}: the recipe extends itself")
    values = _with_new_keys(read_toml(path))
    if "extends" not in values:
        return values
    name = str(values.pop("extends"))
    beside = path.parent / name
    merged = _with_bases(beside if beside.is_file() else find(name, "recipe"), (*seen, path.resolve()))
    for key, value in values.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    return merged
