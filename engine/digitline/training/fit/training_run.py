"""One run of training, up to the point where a scorer can be fitted: its clips, alignments and state table."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from digitline.acoustics.network import Network
from digitline.acoustics.whisper.changes import EncoderChanges
from digitline.features.spec import CEPSTRA, Features, Kind
from digitline.models.files import load_model, shipped_models, write_atomically
from digitline.models.model import Acoustics, Model
from digitline.numbers.grammar import LETTER, OTHER
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.topology import ABSENT, SPEECH, Layout, Topology
from digitline.training.align.alignment import align_from_flat_start, align_with_model, realign, relabel
from digitline.training.align.flat_start import spread
from digitline.training.align.new_asides import add_asides
from digitline.training.align.phones import Lexicon, align_phones
from digitline.training.align.sharing import Sharing
from digitline.training.align.tying import Statistics, tie
from digitline.training.augment.examples import SCENE_FRAMES, Scene, Scenes, gather
from digitline.training.augment.patchwork import patch_words
from digitline.training.data.clips import Clip
from digitline.training.data.language import Language
from digitline.training.data.preparation import choose_vocabulary, hold_out, learnable
from digitline.training.progress import note, track, warn
from digitline.training.recipe import MODEL_SETTINGS, Recipe

_TYING_SCENES = 2000
_FITTED_LAST = (
    "durations", "calibration_clips", "tune_search", "lone_word", "borrow_confidence", "search", "confidence_only",
    "keep_confidence_of_digits",
)  # fmt: skip
"""Settings that no checkpoint depends on."""
_OWN_STAGES = "second_pass", "encoder", "adapter", "fault_detector", "reader"
"""Tables that only their own stage depends on."""
_ON_THE_ENCODER = "encoded", "head", "adapter", "encoder"
_FITTED_AFTER_THE_HEAD = {
    "share",
    "sure",
    "required",
    "search",
    "decoded_calls",
    "decoded_answers",
    "errors_per_cpu_second",
}
_NAMED_IF_GIVEN = {
    "data": {"trimmed", "literal", "held_out_speakers"},
    "topology": {"states_per_frame", "edge"},
    "scenes": {"plain", "drawled", "close_letters", "near_misses", "in_talk"},
    "mixtures": {"backing", "mmi_passes"},
}
"""Settings that count in a checkpoint's name only where a recipe gives them, so that older runs still resume."""


class TrainingRun:
    """Every stage leaves a checkpoint in `folder`, named after all that it depends on. A rerun picks them up."""

    def __init__(
        self, clips: Sequence[Clip], language: Language, recipe: Recipe, initial: Model | None, folder: Path
    ) -> None:
        self.language, self.recipe, self._folder = language, recipe, folder
        self._fingerprint = _fingerprint(clips, language, initial)
        self.adapting = bool(
            initial
            and initial.vocabulary.language == language.name
            and _words_said(clips, language) <= set(initial.vocabulary.words)
        )
        """Whether `initial` already knows the words, and so supplies the state table."""
        self.new_words = range(0)
        """The asides that `initial` has been given for this run."""
        if initial and self.adapting and recipe.retrain and (words := _lacking_asides(initial, clips, language)):
            self.new_words = range(len(initial.vocabulary.words), len(initial.vocabulary.words) + len(words))
            initial = add_asides(initial, language, words)
        self.initial, literal = initial, tuple(recipe.data.literal)
        self.vocabulary = initial.vocabulary if initial and self.adapting else choose_vocabulary(clips, language)
        self._all = [
            Clip(
                clip.entry,
                clip.pcm,
                clip.speaker,
                language.labels(clip.entry.tokens, self.vocabulary, clip.speaker.startswith(literal)),
                number_words=self.vocabulary.number_words,
            )
            for clip in clips
            if clip.frames > 2
        ]
        self.clips, self.held_out = _split(self._all, recipe)
        self._cepstra = Features("mfcc", _cepstral_mean(self.clips))
        self.features = (
            initial.features if initial and isinstance(initial.acoustics, Network) else self._features(recipe.features)
        )
        if recipe.data.lexicon:
            self._learn_phones(Lexicon(recipe.data.lexicon, language))
        self.layout = self._align()

    def checkpoint(self, stage: str, suffix: str) -> Path:
        recipe = self.recipe
        unset = {part: names - getattr(recipe, part).model_fields_set for part, names in _NAMED_IF_GIVEN.items()}
        if stage != "scorer":
            unset["mixtures"].add("mmi_passes")
        if stage == "phones":
            settings = repr(recipe.data.lexicon)
        elif stage == "alignment":
            data = recipe.data.model_dump_json(exclude={"speaker_weights", "real_lines"} | unset["data"])
            shape = (getattr(recipe.topology, name) for name in sorted(_NAMED_IF_GIVEN["topology"] - unset["topology"]))
            settings = repr((recipe.seed, data, recipe.topology.states, *shape))
        else:
            unused = [*_FITTED_LAST, *MODEL_SETTINGS, *_OWN_STAGES]
            unused += [name for name in ("retrain", "keep_first_pass") if not getattr(recipe, name)]
            settings = recipe.model_dump_json(exclude={**dict.fromkeys(unused, True), **unset}, by_alias=True)
            if stage == "head":
                settings += recipe.second_pass.model_dump_json(exclude=_FITTED_AFTER_THE_HEAD)
            elif (table := stage.partition("-")[0]) in _OWN_STAGES:
                settings += getattr(recipe, table).model_dump_json()
            if stage in _ON_THE_ENCODER and self.changes:
                settings += self.changes.up[0].tobytes().hex()
        return (
            self._folder / f"{stage}-{hashlib.sha256((self._fingerprint + settings).encode()).hexdigest()[:12]}{suffix}"
        )

    @cached_property
    def lender(self) -> Model | None:
        """Of the encoder's changes and the adapter. An adapter works only on the changes that it was trained on."""
        if self.initial and self.initial.second_pass:
            return self.initial
        return load_model(self.language.name) if self.language.name in shipped_models() else None

    @property
    def changes(self) -> EncoderChanges | None:
        """Those that the encoder has when the head is trained."""
        return self.lender.second_pass.changes if self.lender and self.lender.second_pass else None

    def scenes(self, clips: Sequence[Clip] | None = None) -> Scenes:
        return Scenes(clips or self.clips, self.language, self.vocabulary, self.layout, self.recipe)

    def sample(self, count: int, features: Features, title: str) -> list[Scene]:
        """As many frames as `count` scenes have. The plain ones take the clips in turn, so that each counts alike."""
        scenes, rng = self.scenes(), np.random.default_rng([self.recipe.seed, *title.encode()])
        plain = round(count * self.recipe.scenes.plain)
        drawn = [scenes.draw_on_a_line(rng, features) for _ in track(range(count - plain), title)]
        return drawn + scenes.clips_in_turn(rng, features, plain * SCENE_FRAMES)

    @cached_property
    def topology(self) -> Topology:
        if self.initial and self.adapting:
            return self.initial.topology
        path, settings = self.checkpoint("tying", ".npy"), self.recipe.topology
        if not path.exists():
            sample = gather(
                self.sample(min(_TYING_SCENES, self.recipe.mixtures.scenes), self._cepstra, "Tying contexts")
            )
            statistics = Statistics(self.layout, sample.features, sample.positions, sample.contexts)
            with write_atomically(path) as file:
                np.save(file, tie(self.layout, statistics, settings, self.language, self.vocabulary))
        states = np.load(path)
        first_free = int(states.max()) + 1
        pseudo = tuple(range(first_free, first_free + self.layout.silence)) if settings.fillers == "pseudo" else ()
        topology = Topology(self.layout, states, "bound" if settings.fillers == "bound" else "free", pseudo)
        note(f"{self.layout.size} positions have {topology.state_count} states")
        return topology

    def realign_once(self, acoustics: Callable[[], Acoustics]) -> None:
        """Realign with the scorer so far, unless an earlier run did."""
        path = self.checkpoint("realignment", ".npz")
        if not path.exists():
            realign(self._all, self.vocabulary, self.topology, self.features, acoustics().scorer())
            _save_alignments(path, self._all, self.layout)
        _load_alignments(path, self._all, self.vocabulary)

    def _features(self, kind: Kind) -> Features:
        return Features(kind) if kind == "logmel" else Features(kind, self._cepstra.mean)

    def _learn_phones(self, lexicon: Lexicon) -> None:
        path = self.checkpoint("phones", ".npz")
        if not path.exists():
            align_phones(self._all, self.language, lexicon, self._cepstra)
            _save_alignments(path, self._all, Layout(()))
        _load_alignments(path, self._all, self.vocabulary)
        if self.recipe.data.patchwork:
            words = {
                w: self.language.label(w, self.vocabulary) for w in (*self.vocabulary.words, *self.language.numerals)
            }
            words |= dict.fromkeys(self.language.letters if self.vocabulary.letters else (), LETTER)
            misses = (word for word in self.language.near_misses if not self.language.is_lookalike(word))
            words |= dict.fromkeys(misses if self.recipe.scenes.near_misses else (), OTHER)
            patched = patch_words(self.clips, words, lexicon, self.recipe.seed)
            note(f"Patched {len(patched)} words together from other speech")
            self.clips += patched
            self._all += patched
            if self.recipe.confidence_only:  # they may be the only digits in real voices that the model has not heard
                unheard = patch_words(self.held_out, words, lexicon, self.recipe.seed)
                self.held_out += unheard
                self._all += unheard

    def _align(self) -> Layout:
        path = self.checkpoint("alignment", ".npz")
        if not path.exists():
            if self.initial and self.adapting:
                layout = align_with_model(self._all, self.initial, self.new_words)
            else:
                sharing = Sharing(self.vocabulary.words, self.language.parts)
                layout = align_from_flat_start(self._all, self.vocabulary, sharing, self._cepstra, self.recipe)
            _save_alignments(path, self._all, layout)
        layout = _load_alignments(path, self._all, self.vocabulary)
        if failed := [clip.entry.where for clip in self._all if clip.spans is None]:
            warn(f"{len(failed)} clips are too short for their words and are left out, among them {failed[0]}")
        note(
            "States per word: "
            + ", ".join(f"{w} {n}" for w, n in zip(self.vocabulary.words, layout.lengths, strict=True))
        )
        return layout


def _split(clips: Sequence[Clip], recipe: Recipe) -> tuple[list[Clip], list[Clip]]:
    """The clips to train on, and those that are held out."""
    named = set(recipe.data.held_out_speakers)
    held_out = [clip for clip in clips if clip.speaker in named]
    if not any(clip.known_words for clip in held_out):
        return hold_out(clips, recipe.data.held_out, recipe.seed, recipe.data.held_out_shares)
    return [clip for clip in clips if clip.speaker not in named], held_out


def _fingerprint(clips: Sequence[Clip], language: Language, initial: Model | None) -> str:
    digest = hashlib.sha256(
        language.model_dump_json(exclude={"wording"} | ({"near_misses"} - language.model_fields_set)).encode()
    )
    for clip in clips:
        digest.update(repr((clip.entry.tokens, clip.speaker)).encode() + clip.pcm[::97].tobytes())
    if initial:
        digest.update(initial.scorer.score(np.ones((20, initial.features.size), np.float32)).tobytes())
    return digest.hexdigest()


def _words_said(clips: Sequence[Clip], language: Language) -> set[str]:
    """The number words that would be learnt. A model may lack an aside, and still be adapted."""
    counts = Counter(language.word_for(token) for clip in clips for token in clip.entry.tokens)
    return set(learnable(counts, language)) & set(language.number_words)


def _lacking_asides(model: Model, clips: Sequence[Clip], language: Language) -> list[str]:
    if not isinstance(model.acoustics, Network) or model.topology.state(SPEECH) == ABSENT:
        return []
    counts = Counter(language.word_for(token) for clip in clips for token in clip.entry.tokens)
    return [word for word in learnable(counts, language) if word not in model.vocabulary.words]


def _cepstral_mean(clips: Sequence[Clip]) -> tuple[float, ...]:
    """Of the loud slices of digits. The first few of each clip count most: the running mean has not yet moved."""
    spoken = [clip for clip in clips if clip.known_words]
    loud = []
    for index in spread(len(spoken), 1000):
        slices = Features("mfcc").slices(spoken[index].samples())
        loud.append(slices[slices[:, 0] > -3][:40])
    return (0.0, *np.concatenate([*loud, np.zeros((1, CEPSTRA))]).mean(0)[1:].round(3).tolist())


def _save_alignments(path: Path, clips: Sequence[Clip], layout: Layout) -> None:
    aligned = [clip for clip in clips if clip.spans is not None]
    with write_atomically(path) as file:
        np.savez_compressed(
            file,
            lengths=layout.lengths,
            edge=layout.edge,
            aligned=[clip.spans is not None for clip in clips],
            has_phones=[clip.phones is not None for clip in aligned],
            counts=[len(clip.labels) for clip in aligned],
            labels=[label for clip in aligned for label in clip.labels],
            spans=np.concatenate([clip.spans for clip in aligned if clip.spans is not None]),
            positions=np.concatenate([clip.positions for clip in aligned]).astype(np.int16),
            phones=np.concatenate([clip.positions if clip.phones is None else clip.phones for clip in aligned]),
        )


def _load_alignments(path: Path, clips: Sequence[Clip], vocabulary: Vocabulary) -> Layout:
    with np.load(path) as file:
        saved = dict(file)
    words = frames = 0
    has_phones, counts = iter(saved["has_phones"]), iter(saved["counts"])
    for clip, aligned in zip(clips, saved["aligned"], strict=True):
        clip.spans = None
        if aligned:
            own_words, own_frames = slice(words, words + next(counts)), slice(frames, frames + clip.frames)
            relabel(clip, saved["labels"][own_words].tolist(), vocabulary)
            clip.spans = saved["spans"][own_words]
            clip.positions = saved["positions"][own_frames]
            clip.phones = saved["phones"][own_frames] if next(has_phones) else None
            words, frames = own_words.stop, own_frames.stop
    return Layout(tuple(saved["lengths"].tolist()), int(saved.get("edge", 1)))
