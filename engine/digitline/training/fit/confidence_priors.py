"""What is known of the confidence before any call is heard: each factor's cues, their signs, and first weights."""

from digitline.models.confidence import CERTAIN, SAID, WORDS, Calibration, Factor

DIGITS, PHRASE = "digits", "phrase"
_READ_BACK = 0.6
"""Sound audio shows the signs of some faults too, when it is cut closely or spliced. That must not get it refused."""


def _factor(name: str, kind: str, least: float = 0, lasting: bool = False, **weights: float) -> Factor:
    return Factor(name, kind, tuple(weights.items()), least, lasting)


QUESTIONS = (
    _factor(SAID, DIGITS),
    _factor(WORDS, DIGITS),
    _factor(SAID, PHRASE, constant=2.6, phrase_doubt=-1.5, phrase_cost=0.3, phrase_letters=0.7, phrase_for_numbers=-1),
    _factor(WORDS, PHRASE, lead=0.7),
    _factor(SAID, "", constant=2, lead_over_nothing=0.3, mean_fit=1, other_speech=-3, decoder_doubt=-2),
    _factor(
        WORDS, "", constant=1, lead=0.35, decoder_doubt=-2, search_disputes=-1, search_lacks=-3, unwritten=-1,
        slow=-1, short_words=-0.3, previous_against=-4,
    ),
)  # fmt: skip
FAULTS = (
    _factor("second meaning", DIGITS, constant=CERTAIN, second_meaning=-1),
    _factor("meant", "", constant=CERTAIN, not_meant=-1),
    _factor("role", DIGITS, constant=CERTAIN, role_doubt=-1, doubtful_parting=-7),
    _factor("join", DIGITS, _READ_BACK, constant=7, speech_touches=-3, sound_alike_touches=-3),
    _factor("near miss", DIGITS, constant=7, count_and_digit=-3, near_miss_sound=-8),
    _factor("said twice", DIGITS, 0, True, constant=9, said_twice=-7.5, said_twice_length=-1.5),
    _factor(
        "stammer", DIGITS, 0, True,
        constant=7, repeat_too_short=-5, repeat_opens=-2, sharp_fall=-1, sharp_loud_fall=-1, stammer=-1,
    ),
    _factor("pace", DIGITS, constant=7, word_too_short=-3, word_too_long=-5, word_drawn_out=-2),
    _factor(
        "onset", "", _READ_BACK, True,
        constant=7, sound_at_onset=-2, onset_is_no_word=-2, late_start=-1, opens_with_a_string=-4,
    ),
    _factor(
        "cut end", "", 0.75, True, constant=7, sound_at_end=-6, end_is_no_word=-2, cut_end=-1, ends_with_the_audio=-4
    ),
    _factor(
        "known loss", "", 0, True,
        constant=9, lost_audio=-4, lost_in_a_word=-3, hole=-7, hole_in_words=-4, faint_digits=-10,
    ),
    _factor(
        "hidden loss", "", _READ_BACK, True,
        constant=7, sharp_loud_rise=-1, word_too_short=-1, sharp_loud_fall=-0.5, digit_frames_in_fillers=-0.5,
        concealed_loss=-1,
    ),
)  # fmt: skip
"""Each keeps these weights if the calls say nothing about it. On held-out calls, the next listener lifts almost none of
the doubt that the lasting ones cast."""
NOT_FITTED = "constant", "concealed_loss"
"""Real lines have few faults, so one that shows no sign must cast no doubt. And most simulated calls are spliced, which
sets off the detector of concealed loss far more often than a caller does."""
UNFITTED = Calibration((*QUESTIONS, *FAULTS), min_confidence=0.5)
"""An answer is given only if it is more likely right than wrong."""

_FOR = "lead lead_over_nothing mean_fit worst_fit shortest_word passes_agree previous_for"
_AGAINST = (
    "other_speech most_other_speech letter_frames letter_in_a_word speech_inside previous_against decoder_doubt "
    "decoder_rivals decoder_odd_word"
)
_FOR_DIGITS, _AGAINST_DIGITS = f"{_FOR} decoder_agrees", f"{_AGAINST} asides sound_alike_touches decoder_dissents"
_FOR_OTHERS = f"{_FOR} decoder_mean all_passes_agree"
_AGAINST_OTHERS = (
    f"{_AGAINST} search_disputes search_lacks unwritten changed_words short_words slow fast odd_meaning noisy_line "
    "decoder_goes_on speech_touches speech_outside alone"
)
_SIGNS = {
    (SAID, DIGITS): (
        f"{_FOR_DIGITS} length alone_and_large",
        f"{_AGAINST_DIGITS} alone_and_unusual other_speech_alone speech_outside words_beside letter_rival "
        "noisy_line noisy_and_alone",
        "alone large_words",
    ),
    (WORDS, DIGITS): (
        f"{_FOR_DIGITS} close_lead all_passes_agree",
        f"{_AGAINST_DIGITS} length digit_frames_in_fillers words_dropped speech_touches large_words noisy_line "
        "decoder_counts_otherwise",
        "alone",
    ),
    (SAID, PHRASE): ("phrase_letters", "phrase_doubt phrase_for_numbers noisy_line", "phrase_cost phrase_in_sentence"),
    (WORDS, PHRASE): ("lead close_lead", "phrase_doubt", ""),
    (SAID, ""): (f"{_FOR_OTHERS} length", f"{_AGAINST_OTHERS} words_beside not_meant", "denial"),
    (WORDS, ""): (f"{_FOR_OTHERS} close_lead", _AGAINST_OTHERS, "length denial"),
}
"""The cues that speak for an answer, those that speak against it, and those that may do either. The held-out speakers
are few, and a weight that suited only them would mislead on everyone else."""


def signs_of(question: str, kind: str) -> dict[str, int]:
    named = _SIGNS.get((question, kind)) or _SIGNS[question, ""]
    return {"constant": 0} | {cue: sign for cues, sign in zip(named, (1, -1, 0), strict=True) for cue in cues.split()}
