"""What lost and late frames do to people's numbers, on gateways that count their frames and on one that does not.

    python benchmarks/gateway_faults.py [CALLS]

It needs the corpus. Each call is one string of dev/connected, sent to a real server in frames of 20 ms. The fault falls
on a word that is chosen at random. With DIGITLINE_ENCODER set, the server has the second pass.
The calls on AEAP take real time, so those of a row run side by side.
"""

import asyncio
import json
import os
import signal
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from websockets.asyncio.client import connect

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from common import print_table
from digitline import Recognizer
from digitline.audio.codecs import decode
from support import calls
from support.servers import Receiver, Server, rest, serving
from support.speech import chunks, clips, join, mulaw, silence

FRAMES_A_SECOND = 50
SURE = 0.9
LEAD = 15
"""Frames of silence before each string on AEAP."""
UNIX_MS = 1_797_800_000_000

Messages = list[Any]
"""Media messages, and among them the seconds for which the sender stalls."""
Matches = list[tuple[str, float]]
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


class Call(NamedTuple):
    digits: str
    samples: np.ndarray
    word: range
    """The frames of one of its words."""
    anywhere: int
    """A frame between the start of its first word and the end of its last."""
    joins: list[int]
    """The frames at which its later words begin."""


Schedule = list[tuple[float, bytes]]
"""Each frame, and when it is sent."""


def in_real_time(samples: np.ndarray) -> Schedule:
    frames = chunks(mulaw(join(silence(LEAD / FRAMES_A_SECOND, 1e-4), samples, silence(2.5, 1e-4))), 160)
    return [(number / FRAMES_A_SECOND, frame) for number, frame in enumerate(frames)]


def lose(call: Call, frames: int) -> Schedule:
    sent, first = in_real_time(call.samples), LEAD + call.anywhere - frames // 2
    return sent[:first] + sent[first + frames :]


def stall(call: Call) -> Schedule:
    start = (LEAD + call.anywhere) / FRAMES_A_SECOND
    return [(max(at, start + 0.3) if at >= start else at, frame) for at, frame in in_real_time(call.samples)]


def jitter(sent: Schedule) -> Schedule:
    rng = np.random.default_rng(len(sent))
    return [(at + rng.uniform(0, 0.08), frame) for at, frame in sent]


def paced(call: Call, speed: float) -> Schedule:
    return [(at / speed, frame) for at, frame in in_real_time(call.samples)]


def suppress(call: Call, hangover: int) -> Schedule:
    """The caller pauses for 0.6 s. A frame is sent if one of the last few was 6 dB over the noise."""
    powers = np.array([np.var(frame) for frame in chunks(call.samples, 160)])
    least = max(4 * np.percentile(powers[10:-10], 5), 1e-7)
    cut = 160 * min(call.joins, key=lambda frame: powers[frame])
    sent = in_real_time(join(call.samples[:cut], silence(0.6, 1e-4), call.samples[cut:]))
    loud = [decode(frame, "mulaw").var() > least for _, frame in sent]
    return [step for number, step in enumerate(sent) if any(loud[max(0, number - hangover) : number + 1])]


BUSY = "AEAP, the worker stops for 400 ms each second"
UNCOUNTED_ROWS: list[tuple[str, str, Callable[[Call], Schedule]]] = [
    ("AEAP, no fault", "", lambda call: paced(call, 1)),
    ("AEAP, 300 ms lost, with `wall_clock=false`", "?wall_clock=false", lambda call: lose(call, 15)),
    ("AEAP, 300 ms lost", "", lambda call: lose(call, 15)),
    ("AEAP, 300 ms lost, and jitter of 80 ms", "", lambda call: jitter(lose(call, 15))),
    ("AEAP, 100 ms lost", "", lambda call: lose(call, 5)),
    ("AEAP, a stall of 300 ms", "", stall),
    ("AEAP, jitter of 80 ms", "", lambda call: jitter(paced(call, 1))),
    ("AEAP, silence suppressed after 200 ms", "", lambda call: suppress(call, 10)),
    ("AEAP, silence suppressed after 60 ms", "", lambda call: suppress(call, 3)),
    ("AEAP, the sender's clock is 1% slow", "", lambda call: paced(call, 0.99)),
    ("AEAP, four times as fast as real time", "", lambda call: paced(call, 4)),
    (BUSY, "", lambda call: paced(call, 1)),
]


async def ask_on_aeap(url: str, sent: Schedule, wait: float) -> Matches:
    await asyncio.sleep(wait)
    async with connect(url, proxy=None, ping_interval=None) as call:
        await call.send(json.dumps(calls.aeap_setup()))
        await call.recv()
        began = time.monotonic()
        for at, frame in sent:
            if (early := began + at - time.monotonic()) > 0:
                await asyncio.sleep(early)
            await call.send(frame)
        best = json.loads(await asyncio.wait_for(call.recv(), 120))["params"]["results"][-1]
    return [(best["text"], best["score"] / 1000)] if best["text"] else []


async def ask_all(server: Server, query: str, schedules: list[Schedule], busy: bool) -> list[Matches]:
    url = f"{server.url.replace('http', 'ws')}/v1/aeap{query}"
    asking = asyncio.gather(*(ask_on_aeap(url, sent, 0.3 * number) for number, sent in enumerate(schedules)))
    while busy and not asking.done():
        for number, seconds in (signal.SIGSTOP, 0.4), (signal.SIGCONT, 0.6):
            server.process.send_signal(number)
            await asyncio.sleep(seconds)
    return await asking


def ask_with_counters(server: Server, receiver: Receiver, route: str, steps: Messages) -> Matches:
    with server.connect(f"/v1/{route}?wall_clock=false") as call:
        calls.send(call, calls.MULAW_STARTS[route](call_id := str(uuid.uuid4())))
        for step in steps:
            time.sleep(step) if isinstance(step, float) else calls.send(call, step)
        calls.send(call, {"event": "stop"})
        rest(call)
    return [(post["digits"], post["confidence"]) for post in receiver.wait(call_id) if post["status"] == "match"]


def row(title: str, chosen: list[Call], heard: list[Matches]) -> list[str]:
    pairs = list(zip((call.digits for call in chosen), heard, strict=True))
    right = sum([value for value, _ in matches] == [digits] for digits, matches in pairs)
    wrong = sum(any(value != digits and sure >= SURE for value, sure in matches) for digits, matches in pairs)
    return [title, *map(str, (len(chosen), right, heard.count([]), wrong))]


def choose_calls(count: int) -> list[Call]:
    recognizer, rng, chosen = Recognizer(second_pass="off"), np.random.default_rng(0), []
    strings = [clip for clip in clips("dev/connected") if len(clip.digits) >= 4]
    for index in rng.permutation(len(strings)):
        audio = mulaw(samples := join(silence(0.2, 1e-4), strings[index].samples, silence(0.2, 1e-4)))
        stream = recognizer.stream(encoding="mulaw", min_confidence=0)
        words = [word for event in stream.feed(audio) + stream.finish() for word in getattr(event, "words", ())]
        if words := [word for word in words if word.digits]:
            word = words[rng.integers(len(words))]
            frames = range(round(word.start * FRAMES_A_SECOND), round(word.end * FRAMES_A_SECOND))
            anywhere = np.random.default_rng(index).uniform(words[0].start, words[-1].end)
            joins = [round(own.start * FRAMES_A_SECOND) for own in words[1:]]
            chosen.append(Call(strings[index].digits, samples, frames, round(anywhere * FRAMES_A_SECOND), joins))
        if len(chosen) == count:
            break
    return chosen


def main(count: int) -> None:
    chosen, table = choose_calls(count), []
    encoder = os.environ.get("DIGITLINE_ENCODER", "")
    with Receiver() as receiver, serving(webhook_url=receiver.url, encoder=encoder) as server:
        for title, route, fault in ROWS:
            steps = [fault(calls.all_media(mulaw(call.samples)), call.word) for call in chosen]
            table.append(row(title, chosen, [ask_with_counters(server, receiver, route, own) for own in steps]))
        for title, query, schedule in UNCOUNTED_ROWS:
            heard = asyncio.run(ask_all(server, query, list(map(schedule, chosen)), title == BUSY))
            table.append(row(title, chosen, heard))
        receiver.shutdown()
    print_table(["Fault", "Calls", "Right", "Refused", "Sure and wrong"], table)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
