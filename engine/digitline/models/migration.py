"""Brings the description in an older model file up to today's format, so that one generation of code serves all."""

from collections.abc import Callable, Mapping
from typing import Any

from digitline.models.confidence import CERTAIN, SAID, WORDS, Calibration, Factor
from digitline.models.model import Model
from digitline.models.word_roles import WordRoles
from digitline.numbers.wording import Wording

Description = dict[str, Any]

# Until format 4, weights went by position. A dash stands for a cue that is no longer measured.
_CUES = """
constant lead lead_over_nothing length alone alone_and_unusual mean_fit worst_fit other_speech other_speech_alone
most_other_speech letter_frames digit_frames_in_fillers speech_inside speech_outside shortest_word close_lead asides
words_dropped large_words letter_in_a_word passes_agree previous_for previous_against alone_and_large speech_touches
sound_alike_touches second_meaning letter_rival - count_and_digit near_miss_sound said_twice said_twice_length
word_too_short word_too_long word_drawn_out repeat_too_short repeat_opens noisy_line sound_at_onset onset_is_no_word -
lost_audio hole hole_in_words faint_digits - sharp_loud_rise sharp_fall sharp_loud_fall - decoder_agrees -
decoder_counts_otherwise decoder_doubt all_passes_agree role_doubt words_beside - decoder_rivals late_start stammer
concealed_loss opens_with_a_string decoder_odd_word decoder_dissents doubtful_parting lost_in_a_word
"""
_WORD_CUES = """
constant number_share letter_share pause_share other_at_end covered sure_covered fit length decoder_doubt
number_rivals plural_rivals has_sound_alike after_number before_number after_talk before_talk - after_count
pause_before pause_after sound_alike_in_talk talk_share numbers_fit doubt_overall counted_alone
"""
_DIGIT_FAULTS = "second meaning", "role", "join", "near miss", "said twice", "stammer", "pace"
_LINE_FAULTS = "onset", "known loss", "hidden loss"
_CAPS = {"second_meaning": -1.0, "letter_rival": -1.0, "faint_digits": -9.0}
"""Before format 3, each of these capped the confidence by a rule."""


def migrate(model: Description, version: int, arrays: Mapping[str, Any], english: Callable[[], Model]) -> Description:
    """Format 2 only added fields, and their defaults are what format 1 did. `english` loads the shipped model."""
    model = to_format_3(model) if version < 3 else model
    return to_format_4(model, arrays, english()) if version < 4 else model


def to_format_4(old: Description, arrays: Mapping[str, Any], lender: Model) -> Description:
    """It borrows what it could not have learnt: the confidence of the other answers, and the sentence reader."""
    model = {name: part for name, part in old.items() if name not in ("calibration", "answer_calibration")}
    second = dict(old.get("second_pass") or {})
    first, sure, decoding = old["calibration"], second.pop("sure", 1), second.pop("decoding", None) or {}
    head = second.pop("calibration", first)
    stages = (first, sure), (head, decoding.get("sure", 0.95)), (decoding.get("calibration", head), 1)
    model["calibrations"] = [_calibration(*own, lent) for own, lent in zip(stages, lender.calibrations, strict=True)]
    if decoding:
        weights = arrays[decoding["roles"]["array"]]
        second["word_roles"] = WordRoles(tuple(_WORD_CUES.split()[: weights.shape[-1]]), weights)
    if old["vocabulary"]["language"] == lender.vocabulary.language and (own := old.get("wording", {}).get("entries")):
        model["reader"], model["wording"] = lender.reader, Wording((*lender.wording.entries, *map(tuple, own)))
    return model | {"second_pass": second or None}


def _calibration(old: Description, sure: float, lent: Calibration) -> Calibration:
    def named(weights: list[float]) -> tuple[tuple[str, float], ...]:
        return tuple(pair for pair in zip(_CUES.split(), weights, strict=False) if pair[0] != "-" and pair[1])

    factors = [Factor(SAID, "digits", named(old["is_number"])), Factor(WORDS, "digits", named(old["is_right"]))]
    faults = old.get("faults", ())
    lowest = old.get("least_free") or [0.0] * len(faults)
    for index, (name, weights, least) in enumerate(zip(_DIGIT_FAULTS + _LINE_FAULTS, faults, lowest, strict=False)):
        kind = "digits" if name in _DIGIT_FAULTS else ""
        factors.append(Factor(name, kind, named(weights), least, index in old.get("lasting", ())))
    if not faults:
        factors += [Factor(cue, "digits", (("constant", CERTAIN), (cue, weight))) for cue, weight in _CAPS.items()]
        factors += [Factor(name, "digits", (("constant", 50.0),)) for name in _LINE_FAULTS]  # it did not weigh them
    known = {(factor.name, factor.kind) for factor in factors}
    factors += [own for own in lent.factors if own.kind != "digits" and (own.name, own.kind) not in known]
    return Calibration(tuple(factors), old["min_confidence"], sure)


def to_format_3(model: Description) -> Description:
    # Until format 3, `shared_tails` also switched on sleep and masking, and there was only one encoder.
    switched_on = bool(model["search"].get("shared_tails"))
    model = model | {
        "search": _with_letter_cost(model["search"]),
        "sleep": {"part": "SleepSettings", "on_steady_noise": switched_on},
        "background": {"part": "BackgroundSettings", "mask_from_start": switched_on},
    }
    if second := model.get("second_pass"):
        model["second_pass"] = second | {
            "search": _with_letter_cost(second["search"]),
            "encoder": "Systran/faster-whisper-base",
            "encoder_sha256": "d01c3014881c9c6f3133c182f3d2887eb6ca1c789a7538c5c007196857a0a6a9",
        }
    return model


def _with_letter_cost(search: Description) -> Description:
    return {"letter_cost" if name == "spoiler_cost" else name: value for name, value in search.items()}
