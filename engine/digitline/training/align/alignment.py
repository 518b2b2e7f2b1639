"""Aligns clips to the positions of a layout: from a flat start, and again with a trained model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from digitline.acoustics.scorer import Scorer
from digitline.basics.arrays import Floats, Ints
from digitline.basics.clock import FRAME_SAMPLES
from digitline.features.spec import Features
from digitline.models.model import Model
from digitline.numbers import grammar
from digitline.numbers.grammar import OTHER
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.topology import ABSENT, LETTER, PAUSE, SPEECH, Layout, Topology
from digitline.training.align.contexts import with_contexts
from digitline.training.align.flat_start import Script, bootstrap, spread
from digitline.training.align.gaussians import pack
from digitline.training.align.sharing import Sharing
from digitline.training.align.spellings import find_spelling
from digitline.training.data.clips import Clip
from digitline.training.progress import track
from digitline.training.recipe import Recipe

_FIRST_LENGTH = 5
_EQUAL_LENGTH = 6
_LONGEST_ASIDE = 5
_SHORTEST_IN_SENTENCE = 11
"""Frames. A shorter "to", "for" or "one" in a sentence is too slurred to count as a digit."""
_SLACK = 4
_MOST_UNWRITTEN = 2
_UNWRITTEN_COST = 25.0
"""By this much each word that a transcript lacks has to improve the fit."""


def align_from_flat_start(
    clips: Sequence[Clip], vocabulary: Vocabulary, sharing: Sharing, features: Features, recipe: Recipe
) -> Layout:
    """Choose each word's number of states, and align every clip."""
    for clip in clips:
        _demote_slurred(clip)
    words = len(vocabulary.words)
    teachers = _teachers(clips, words)
    frames = [features.compute(clip.samples()) for clip in teachers]
    settings, trimmed = recipe.topology, recipe.data.trimmed
    equal_lengths = settings.states == "equal"
    layout = Layout(
        (max(_EQUAL_LENGTH if equal_lengths else _FIRST_LENGTH, 2 * settings.edge + 1),) * words, settings.edge
    )
    roots: Ints = np.arange(layout.size)
    scorer = _learn(teachers, frames, layout, roots, trimmed)
    if not equal_lengths:
        for clip, own in zip(teachers, frames, strict=True):
            _align(clip, layout, scorer.score(own))
        lengths = [_length(teachers, word, settings.states_per_frame) for word in range(words)]
        layout = sharing.layout(
            [n if w < vocabulary.number_words else min(n, _LONGEST_ASIDE) for w, n in enumerate(lengths)], settings.edge
        )
        roots = sharing.roots(layout)
        scorer = _learn(teachers, frames, layout, roots, trimmed)
    for clip in track(clips, "Aligning"):
        if clip.spans is not None and max(clip.labels, default=OTHER) < 0:
            _paint(clip, layout)
        else:
            scores = np.ascontiguousarray(scorer.score(features.compute(clip.samples()))[:, roots])
            _finish_count(clip, vocabulary, layout, scores, np.arange(layout.size))
            _align(clip, layout, scores)
    return layout


def align_with_model(clips: Sequence[Clip], model: Model, new_words: range = range(0)) -> Layout:
    """In place of the flat start, where the model already knows all words but `new_words`."""
    for clip in clips:
        _demote_slurred(clip)
        if clip.spans is not None:  # a lexicon has placed its words, but given them no positions
            _paint(clip, model.topology.layout)
    realign(clips, model.vocabulary, model.topology, model.features, model.scorer)
    for clip in clips:
        if clip.spans is not None and any(label in new_words for label in clip.labels):
            _paint(clip, model.topology.layout, only=new_words)
    return model.topology.layout


def realign(
    clips: Sequence[Clip], vocabulary: Vocabulary, topology: Topology, features: Features, scorer: Scorer
) -> None:
    """Align the clips that hold words of the vocabulary with a trained model: heads, tails and fillers in context."""
    layout = topology.layout
    padding = np.zeros(scorer.delay * FRAME_SAMPLES, np.float32)
    # Two more columns: any pause, and any sound at all, for words that the model has no state for.
    table = np.where(topology.states == ABSENT, topology.any_pause + 1, topology.states)
    table[PAUSE] = topology.any_pause

    def columns(label: int) -> Ints:
        return table[list(_positions(label, layout)), layout.silence]

    for clip in track([c for c in clips if max(c.labels, default=OTHER) >= 0 or c.spans is None], "Realigning"):
        scores = scorer.score(features.compute(np.concatenate([clip.samples(), padding])))
        scores = np.column_stack([scores, scores[:, topology.pause_states].max(1), scores.max(1) - 1])
        if any(token.isdecimal() for token in clip.entry.tokens):
            labels = find_spelling(clip.entry.tokens, clip.labels, vocabulary, scores, columns, topology.any_pause)
            if [vocabulary.spell([word]) for word in labels] != [vocabulary.spell([word]) for word in clip.labels]:
                clip.spans = clip.phones = None
            relabel(clip, labels, vocabulary)
        _finish_count(clip, vocabulary, layout, scores, table[:, layout.silence])
        if clip.spans is None:
            _align(clip, layout, scores, table)
        if clip.spans is not None:
            _align(clip, layout, scores, table)


def relabel(clip: Clip, labels: list[int], vocabulary: Vocabulary) -> None:
    """Where the words are no longer one for each token of the transcript, the transcript follows them."""
    clip.labels = labels
    if len(labels) != len(clip.entry.tokens):
        clip.entry = replace(
            clip.entry, tokens=tuple(vocabulary.words[label] if label >= 0 else "" for label in labels)
        )


def _finish_count(clip: Clip, vocabulary: Vocabulary, layout: Layout, scores: Floats, columns: Ints) -> None:
    """A count often goes on for a word after its transcript, which would be learnt as a pause or shift the rest."""
    if not (clip.is_counting and clip.labels[-1] >= 0):
        return
    ways, value = [clip.labels], vocabulary.grammar.terms[clip.labels[-1]].value
    for step in range(1, _MOST_UNWRITTEN + 1):
        ways += [[*ways[-1], *words] for words in vocabulary.grammar.spellings(str(value + step))[:1]]

    def fit(labels: list[int]) -> float:
        script = Script.of([_positions(label, layout) for label in labels])
        path = script.align(scores, columns[script.states])
        total = -np.inf if path is None else scores[np.arange(len(path)), columns[script.states[path]]].sum()
        return float(total) - _UNWRITTEN_COST * len(labels)

    if (best := max(ways, key=fit)) != clip.labels:
        clip.spans = clip.phones = None
        relabel(clip, best, vocabulary)


def _demote_slurred(clip: Clip) -> None:
    if clip.spans is not None and 2 * clip.labels.count(OTHER) > len(clip.labels):
        for index, (start, end) in enumerate(clip.spans):
            if clip.labels[index] >= 0 and end - start < _SHORTEST_IN_SENTENCE:
                clip.labels[index] = OTHER


def _teachers(clips: Sequence[Clip], words: int) -> list[Clip]:
    """A sample that is enough to learn an aligner from, and that holds every word."""
    strings = [clip for clip in clips if clip.known_words > 1 and 2 * clip.known_words > len(clip.labels)]
    singles = [clip for clip in clips if clip.known_words == len(clip.labels) == 1 and not clip.patched]
    others = [clip for clip in clips if clip.labels and not clip.known_words and clip.frames < 300]
    chosen = [
        group[i] for group, most in [(strings, 1000), (singles, 1500), (others, 150)] for i in spread(len(group), most)
    ]
    for word in range(words):
        if sum(word in clip.labels for clip in chosen) < 40:
            chosen += sorted((clip for clip in clips if word in clip.labels), key=lambda c: c.is_sentence)[:60]
    return list(dict.fromkeys(chosen))


def _learn(clips: Sequence[Clip], frames: Sequence[Floats], layout: Layout, roots: Ints, trimmed: bool) -> Scorer:
    scripts = [_script(clip, layout) for clip in clips]
    scripts = [replace(script, states=roots[script.states]) for script in scripts]
    labels = []
    for clip, script in zip(clips, scripts, strict=True):
        if clip.spans is not None:
            _paint(clip, layout)
        labels.append(
            script.states[script.guess(clip.samples(), trimmed)] if clip.spans is None else roots[clip.positions]
        )
    return pack(bootstrap(frames, scripts, labels, layout.size, "Learning words")).scorer()


def _length(clips: Sequence[Clip], word: int, states_per_frame: float) -> int:
    tokens = [
        (clip.known_words > 1, end - start)
        for clip in clips
        if clip.spans is not None
        for label, (start, end) in zip(clip.labels, clip.spans, strict=True)
        if label == word
    ]
    in_strings = [frames for connected, frames in tokens if connected]
    alone = [0.7 * frames for _, frames in tokens]  # a word said alone is drawn out
    typical = np.median(in_strings if len(in_strings) >= 10 else alone or [0])
    return int(np.clip(round(typical * states_per_frame), 4, 10))


def _positions(label: int, layout: Layout) -> Sequence[int]:
    return layout.positions(label) if label >= 0 else [LETTER if label == grammar.LETTER else SPEECH] * 2


def _script(clip: Clip, layout: Layout) -> Script:
    words = [_positions(label, layout) for label in clip.labels]
    # Other words all share a state, so only the phone alignment can tell where one ends and the next begins.
    anchored = clip.phones is not None and min(clip.labels, default=0) < 0
    return Script.of(words, clip.spans if anchored else None, _SLACK)


def _paint(clip: Clip, layout: Layout, only: range | None = None) -> None:
    """Spread each word's positions evenly over its span."""
    assert clip.spans is not None
    if only is None:
        clip.positions = np.full(clip.frames, PAUSE, np.int16)
    for label, (start, end) in zip(clip.labels, clip.spans, strict=True):
        if only is None or label in only:
            own = np.array(_positions(label, layout))
            clip.positions[start:end] = own[np.arange(end - start) * len(own) // (end - start)]


def _align(clip: Clip, layout: Layout, scores: Floats, table: Ints | None = None) -> None:
    """Without a table of states, the scores are per position. A clip that its words do not fit is left unaligned."""
    script = _script(clip, layout)
    columns = None if table is None else table[script.states, _node_contexts(clip, script, layout)]
    path = script.align(scores, columns)
    if path is None:
        clip.spans = None
    elif clip.phones is not None and clip.spans is not None and min(clip.labels, default=0) < 0:
        clip.spans = _anchored_spans(clip, script.spans(path))
        _paint(clip, layout)
        clip.positions = np.where(
            layout.words[script.states[path]] < layout.silence, script.states[path], clip.positions
        )
    else:
        clip.spans, clip.positions = script.spans(path), script.states[path].astype(np.int16)


def _anchored_spans(clip: Clip, found: Ints) -> Ints:
    """New spans for the digits. The other words keep theirs, as far as the digits leave them room."""
    assert clip.spans is not None
    known = np.array(clip.labels) >= 0
    earliest = np.maximum.accumulate(np.where(known, found[:, 1], 0))
    latest = np.minimum.accumulate(np.where(known, found[:, 0], clip.frames)[::-1])[::-1]
    return np.where(known[:, None], found, np.clip(clip.spans, earliest[:, None], latest[:, None]))


def _node_contexts(clip: Clip, script: Script, layout: Layout) -> Ints:
    """The context of each node, going by the pauses of the last alignment."""
    if clip.spans is None:
        return np.full(len(script.states), layout.silence)
    frames = np.ones(len(script.states), int)
    frames[script.word < 0] = np.append(clip.spans[:, 0], clip.frames) - np.insert(clip.spans[:, 1], 0, 0)
    _, contexts = with_contexts(np.repeat(script.states, frames), layout)
    found: Ints = contexts[np.minimum(np.cumsum(frames) - frames, len(contexts) - 1)]
    return found
