"""The tuned numbers of turn-taking. A frame is 20 ms. Levels in dB are relative to the caller's unless they say not."""

from dataclasses import dataclass

from digitline.basics.settings import Settings, setting


@dataclass(frozen=True)
class EndpointSettings(Settings):
    """When a spoken number starts and ends."""

    onset_frames: int = setting(5, 1, 50)
    """How long the best path must hold speech before a number starts."""
    faint_start_frames: int = setting(30, 0, 1000)
    """If speech was too faint for this long before the number started, it may yet be dropped as background."""
    partial_wait_frames: int = setting(15, 0, 100)
    """How long the first partial waits in that case."""
    lookahead_credit_frames: int = setting(4, 0, 10)
    """The part of the scorer's look-ahead that counts as closing silence when the number is complete."""
    pause_edge_frames: int = setting(2, 0, 10)
    """Added to any other closing silence, since each edge of a pause is known only to a frame."""
    closing_word_ms: int = setting(300, 0, 10_000)
    """The silence after "pound". It must show that this was the whole word, and not the start of "thousand"."""
    slow_caller_ms: int = setting(4000, 0, 60_000)
    """The silence that ends a number that is too short. People who read a card take 2 s to find the next group."""
    trailing_hash_ms: int = setting(3000, 0, 60_000)
    """Callers press # or say "pound" from habit. This soon after a final, that is not a new, empty number."""
    run_digits: int = setting(3, 1, 20)
    """So many digits within `run_frames` are a number. The "to" and "for" of a sentence come further apart."""
    run_frames: int = setting(100, 0, 3000)
    sure_confidence: float = setting(0.9, 0, 1)
    """From this confidence, digits that are further apart are a number too."""
    talk_pause_frames: int = setting(0, 0, 100)
    """Talk is cut only in a pause of this length, as far as it can be. 0 switches off this and the next four."""
    talk_frames: int = setting(200, 0, 3000)
    """A turn is talk if it has more other speech than this, and than number words. Its stray digits do not end it."""
    talk_wait_frames: int = setting(500, 0, 3000)
    """How long before `max_ms` a turn of talk may end in such a pause. It is at most a quarter of `max_ms`."""
    talk_clear_frames: int = setting(75, 0, 3000)
    """There must have been no number word for this long."""
    run_on_frames: int = setting(100, 0, 3000)
    """How much longer the final waits for such a pause, when talk runs on after a number."""
    sound_db: float = setting(-30.0, -100, 0)
    """When audio stops arriving, a last sound over this level may still prove to be a word."""
    mid_word_db: float = setting(-12.0, -100, 0)
    """Audio that stops on a sound over this level has stalled in the middle of a word."""
    lead_frames: int = setting(28, 0, 100)
    """How much the second pass hears before the first speech."""
    trail_frames: int = setting(20, 0, 100)
    """How much it hears after the last speech, if the closing silence is that long."""
    head_start_frames: int = setting(30, 0, 3000)
    """How long before the final it may start. If it started sooner, it would run in most pauses."""


@dataclass(frozen=True)
class SleepSettings(Settings):
    """When the scorer and the search stop running, to save CPU on a line that carries only steady noise."""

    on_steady_noise: bool = True
    """If false, they sleep only in time that is skipped. Sleep changes the scores after it a little."""
    idle_frames: int = setting(25, 1, 3000)
    """The steady frames before they sleep, while nothing has been said."""
    pause_frames: int = setting(150, 1, 3000)
    """The same after speech. By then the front end's peak level has fallen to the noise."""
    warm_up_frames: int = setting(8, 0, 50)
    """The frames that a waking scorer hears before the first one that it scores."""


@dataclass(frozen=True)
class BackgroundSettings(Settings):
    """How the caller is told from fainter voices. Speech that is masked counts as a pause."""

    mask_from_start: bool = True
    """If false, nothing is masked until a background has been heard."""
    level_weight: int = setting(25, 1, 1000)
    """The caller's level is the highest that frames of this total weight have reached."""
    word_weight: int = setting(5, 1, 100)
    """The weight of a frame in a number word. Other speech has 1, so that a cough does not set the level."""
    min_level_frames: int = setting(20, 1, 64)
    """The frames over which sound is averaged for the option `min_level`."""
    other_speech_db: float = setting(5.0, 0, 100)
    """Speech that is no number word must pass `min_level` by this, because the talk in a room has high peaks."""
    mask_db: float = setting(-23.0, -100, 0)
    """Speech under this is masked. A caller's weakest digit peaks at most 14 dB under the caller's level."""
    background_frames: int = setting(5, 1, 1000)
    """So many frames of such speech in a row show that there is a background."""
    known_mask_db: float = setting(-20.0, -100, 0)
    """Takes the place of `mask_db` once a background has been heard."""
    dropped_mask_db: float = setting(-15.0, -100, 0)
    """The same, for sound that is no louder than speech that was dropped."""
    as_loud_db: float = setting(2.0, 0, 100)
    """Sound that is up to this much over the dropped speech counts as no louder."""
    frames_before: int = setting(10, 0, 32)
    """So many frames before a loud one are not masked."""
    frames_after: int = setting(10, 0, 32)
    """Nor are so many after it, which may hold the end of "six"."""
    known_frames_before: int = setting(6, 0, 32)
    """This and the next take their places once a background has been heard."""
    known_frames_after: int = setting(3, 0, 32)
    fade_frames: int = setting(16, 0, 100)
    """A word that began loud may go on for this long under the mask's level."""
    drop_frames: int = setting(10, 1, 1000)
    """The least speech that is dropped when a louder voice follows. Less is a breath, or the start of a word."""
    drop_words_db: float = setting(-13.0, -100, 0)
    """Earlier number words under this are dropped. A caller's first digit peaks at most 7 dB under."""
    surely_dropped_db: float = setting(-15.0, -100, 0)
    """Dropping words that are louder than this makes the result unsure."""
    drop_talk_db: float = setting(-11.0, -100, 0)
    """Other earlier speech under this is dropped."""
    drop_inaudible_db: float = setting(-8.0, -100, 0)
    """And so is earlier speech under this that did not reach `min_level`."""
    after_match_db: float = setting(-23.0, -100, 0)
    """After a match, speech under this starts no number. A recording may go on with a somewhat quieter speaker."""
    memory_ms: int = setting(30_000, 0, 3_600_000)
    """How long that lasts. After it, a caller who has moved away from the phone is heard again."""


@dataclass(frozen=True)
class HoleSettings(Settings):
    """When lost audio, or a gap of digital silence, may have taken part of a number."""

    lost_ms: int = setting(200, 1, 60_000)
    """So much known loss in all is a hole. A short digit lasts about as long."""
    harmless_ms: int = setting(50, 0, 60_000)
    """A shorter loss does not count. It is one or two packets, and every word can still be heard."""
    before_speech_ms: int = setting(500, 0, 60_000)
    """A loss or gap that ends this close before the first speech may have held a digit."""
    waiting_ms: int = setting(1000, 0, 60_000)
    """A gap that begins earlier than this before the speech is the caller's wait, on a line that suppresses silence."""
    dropout_ms: int = setting(550, 0, 60_000)
    """A longer gap is mostly a pause, and counts only if it plainly cuts a word."""
    hangover_frames: int = setting(8, 0, 100)
    """A line that suppresses silence stays open for longer than this after a word."""
    in_word_db: float = setting(-20.0, -100, 0)
    """A word that ends by itself fades under this level."""
    sudden_db: float = setting(-4.0, -100, 0)
    """Hardly any word gets this loud in its first 4 ms."""
    audible_db: float = setting(-24.0, -100, 0)
    """A sound over this level, within the hangover before a gap, is a word."""
    noise_db: float = setting(-10.0, -100, 0)
    """If the call's quietest stretch is under this level, it is the line's noise and not speech."""
    over_noise: float = setting(2.0, 1, 1000)
    """A sound with this many times the power of the noise is more than noise."""
    under_noise: float = setting(0.05, 0, 1)
    """A sound with this share of the power of the noise has faded away by itself."""


def power_ratio(decibels: float) -> float:
    return float(10 ** (decibels / 10))
