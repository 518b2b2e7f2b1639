"""How well phrases are heard in real voices that no network has learnt from, and what that costs."""

import argparse
import time
from collections.abc import Iterable, Sequence

from common import finals, print_table, read_clips
from digitline import Recognizer
from digitline.training.data.clips import Clip

COMMANDS = "help", "repeat", "start", "stop", "go", "continue", "finished", "restart"
LONE_WORDS = "yes", "no", "up", "down", "left", "right", "on", "off", "stop", "go"
OFFICE = (  # noqa: SIM905
    "agent,operator,representative,pay a bill,hear my balance,main menu,go back,billing,sales,technical support,"
    "report an outage,new account,cancel,speak to someone,Spanish,store hours,lost card,change my address,"
    "order status,refund,appointments,pharmacy,claims,something else,start over,I don't have it,checking,savings,"
    "mortgage,transfer money,reset my password,fraud,emergency,wait,skip,more options,complaint,delivery,option 2,"
    "401k,warranty,reservations"
).split(",")
"""With the commands, they make 50."""


def text_of(clip: Clip) -> str:
    return " ".join(clip.entry.tokens)


def heard(recognizer: Recognizer, clip: Clip, menu: Sequence[str], expect: str) -> set[str]:
    results = finals(recognizer, clip.samples(), phrases=",".join(menu), expect=expect)
    return {own.value for own in results if own.kind == "phrase" and own.value}


def row(name: str, trials: Iterable[tuple[Clip, Sequence[str]]], recognizer: Recognizer, expect: str) -> list[str]:
    """A phrase is wrong if the clip's transcript does not hold it."""
    pairs = [(heard(recognizer, clip, menu, expect), held_by(clip, menu)) for clip, menu in trials]
    right = sum(bool(found) and found <= held for found, held in pairs) / len(pairs)
    wrong = sum(bool(found - held) for found, held in pairs) / len(pairs)
    return [name, str(len(pairs)), f"{right:.1%}" if any(held for _, held in pairs) else "", f"{wrong:.1%}"]


def held_by(clip: Clip, menu: Sequence[str]) -> set[str]:
    return {phrase for phrase in menu if f" {phrase.lower()} " in f" {text_of(clip)} "}


def cost(recognizer: Recognizer, clips: Sequence[Clip]) -> float:
    """The CPU time with 50 phrases against that with none, in turns, on the clips that need the second pass anyway."""
    menus, seconds = [{}, {"phrases": ",".join([*COMMANDS, *OFFICE])}], [0.0, 0.0]
    for clip in (clip for clip in clips if any(own.second_pass for own in finals(recognizer, clip.samples()))):
        for index, menu in enumerate(menus):
            started = time.process_time()
            finals(recognizer, clip.samples(), **menu)
            seconds[index] += time.process_time() - started
    return seconds[1] / seconds[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="en")
    parser.add_argument("--every", type=int, default=1, help="take one clip in so many")
    given = parser.parse_args()
    recognizer, some = Recognizer(given.model), slice(None, None, given.every)
    talk, others = read_clips("dev/talk"), read_clips("dev/reject", "dev/isolated")
    commands = [clip for clip in [*talk, *others] if len(clip.entry.tokens) <= 5 and held_by(clip, COMMANDS)]
    lone = [clip for clip in others if text_of(clip) in LONE_WORDS]
    digits = [clip for clip in others if len(clip.entry.tokens) == 1 and text_of(clip) not in LONE_WORDS][::4]
    unlisted = [(clip, [*(own for own in LONE_WORDS if own != text_of(clip)), "agent"]) for clip in lone]
    sets = [
        ("Commands at a prompt for digits", [(clip, COMMANDS) for clip in commands], "digits"),
        ("Lone words, from a menu of ten", [(clip, LONE_WORDS) for clip in lone], "phrase"),
        ("Other lone words, at that menu", [(clip, LONE_WORDS) for clip in digits], "phrase"),
        ("Each of the ten, when the menu has only the other nine", unlisted, "phrase"),
        ("Callers' talk, with 50 phrases", [(clip, [*COMMANDS, *OFFICE]) for clip in talk], "digits"),
    ]
    rows = [row(name, trials[some], recognizer, expect) for name, trials, expect in sets]
    print_table(["Set", "Clips", "The right phrase", "A phrase that was not said"], rows)
    print(f"With 50 phrases, a final on callers' talk takes {cost(recognizer, talk[some][::3]):.2f} times the CPU.")


if __name__ == "__main__":
    main()
