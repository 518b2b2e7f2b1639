"""What lost and late frames do to people's numbers, on the gateways that count their frames.

    python benchmarks/gateway_faults.py [CALLS]

It needs the corpus. Each call is one string of dev/connected, sent to a real server in frames of 20 ms. The fault falls
on a word that is chosen at random. With DIGITLINE_ENCODER set, the server has the second pass.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from common import print_table
from digitline import Recognizer
from support import calls
from support.servers import Receiver, rest, serving
from support.speech import clips, join, mulaw, silence

FRAMES_A_SECOND = 50
SURE = 0.9
UNIX_MS = 1_797_800_000_000

Messages = list[Any]
"""Media messages, and among them the seconds for which the sender stalls."""
Fault = Callable[[Messages, range], Messages]


def no_fault(media: Messages, word: range) -> Messages:
    return media


def lose_100_ms(media: Messages, word: range) -> Messages:
    """From the middle of the word. Only the timestamps show it, since Twilio numbers the frames that it sends."""
    start = word.start + max(0, len(word) - 5) // 2
    kept = media[:start] + media[start + 5 :]
    return [changed(message, chunk=str(number)) for number, message in enumerate(kept, 1)]


def lose_word(media: Messages, word: range) -> Messages:
    return media[: word.start] + media[word.stop :]


def lose_word_unstamped(media: Messages, word: range) -> Messages:
    return [changed(message, timestamp=None) for message in lose_word(media, word)]


def stall_120_ms(media: Messages, word: range) -> Messages:
    """The frames of that time are sent together at its end, and are stamped with that time."""
    start = word.start + len(word) // 2
    sent = [20 * (max(index, start + 6) if index >= start else index) for index in range(len(media))]
    stamped = [changed(message, timestamp=str(UNIX_MS + at)) for message, at in zip(media, sent, strict=True)]
    return [*stamped[:start], 0.12, *stamped[start:]]


def changed(message: dict[str, Any], **fields: str | None) -> dict[str, Any]:
    return message | {"media": {name: value for name, value in (message["media"] | fields).items() if value}}


ROWS: list[tuple[str, str, Fault]] = [
    ("No fault", "plivo", no_fault),
    ("Twilio, 100 ms of a word lost", "twilio", lose_100_ms),
    ("Telnyx, a digit lost", "telnyx", lose_word),
    ("Telnyx, a digit lost, no timestamps", "telnyx", lose_word_unstamped),
    ("Plivo, a stall of 120 ms", "plivo", stall_120_ms),
]


def choose_calls(count: int) -> list[tuple[str, Messages, range]]:
    """Each call's digits, its media messages, and the frames of one of its words."""
    recognizer, rng, chosen = Recognizer(second_pass="off"), np.random.default_rng(0), []
    strings = [clip for clip in clips("dev/connected") if len(clip.digits) >= 4]
    for index in rng.permutation(len(strings)):
        audio = mulaw(join(silence(0.2, 1e-4), strings[index].samples, silence(0.2, 1e-4)))
        stream = recognizer.stream(encoding="mulaw", min_confidence=0)
        words = [word for event in stream.feed(audio) + stream.finish() for word in getattr(event, "words", ())]
        if words := [word for word in words if word.digits]:
            word = words[rng.integers(len(words))]
            frames = range(round(word.start * FRAMES_A_SECOND), round(word.end * FRAMES_A_SECOND))
            chosen.append((strings[index].digits, calls.all_media(audio), frames))
        if len(chosen) == count:
            break
    return chosen


def main(count: int) -> None:
    chosen, table = choose_calls(count), []
    encoder = os.environ.get("DIGITLINE_ENCODER", "")
    with Receiver() as receiver, serving(webhook_url=receiver.url, encoder=encoder) as server:
        for title, route, fault in ROWS:
            right = refused = sure_and_wrong = 0
            for number, (digits, media, word) in enumerate(chosen):
                with server.connect(f"/v1/{route}?wall_clock=false") as call:
                    calls.send(call, calls.MULAW_STARTS[route](call_id := f"{title} {number}"))
                    for step in fault(media, word):
                        time.sleep(step) if isinstance(step, float) else calls.send(call, step)
                    calls.send(call, {"event": "stop"})
                    rest(call)
                matches = [post for post in receiver.wait(call_id) if post["status"] == "match"]
                right += [match["digits"] for match in matches] == [digits]
                refused += not matches
                sure_and_wrong += any(match["digits"] != digits and match["confidence"] >= SURE for match in matches)
            table.append([title, *map(str, (len(chosen), right, refused, sure_and_wrong))])
        receiver.shutdown()
    print_table(["Fault", "Calls", "Right", "Refused", "Sure and wrong"], table)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
