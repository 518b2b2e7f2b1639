"""Many short calls as fast as they go, with hang-ups in mid-number and in mid-second-pass. All of it is on loopback.

Every final is compared with that of the same call made alone, and memory is read along the way. The exit code is 1 if a
final is lost, doubled or given to another call, or if the server is left with a call or logs an error.
"""

import argparse
import asyncio
import base64
import json
import socket
import struct
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import uvloop

from common import describe_machine, print_table
from digitline.audio.codecs import encode
from digitline.training.data.clips import load_clips
from digitline.training.data.manifest import read_manifests
from serving import DIGITLINE, Server, started, take_other_core

SPEECH = Path(__file__).parents[1] / "tests" / "data" / "synthetic" / "digits.jsonl"
ANSWERS = SPEECH.with_name("answers.jsonl")
VOICES = 7
AT_ONCE = 16
KINDS = {
    "keys, to the webhook": 10,
    "speech, on the socket": 39,
    "hang-up in mid-number, on the socket": 37,
    "hang-up in mid-number, to the webhook": 10,
    "second pass, on the socket": 1,
    "another kind of answer, on the socket": 1,
    "hang-up in mid-second-pass, on the socket": 1,
    "hang-up in mid-second-pass, to the webhook": 1,
}
"""How many of a hundred calls are of each kind."""
EXPECTS = "yes_no", "date", "expiry", "amount", "code"
"""The other kinds of answer, which take turns. All need the encoder, and all but the first need the decoder."""
_ROUND = [kind for kind, share in KINDS.items() for _ in range(share)]
_HANDSHAKE = (
    "GET {} HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)

Final = dict[str, Any]


def frame(message: bytes | dict[str, Any]) -> bytes:
    """With a mask of zeros. A library's client would cost more than the server does."""
    kind, data = (0x82, message) if isinstance(message, bytes) else (0x81, json.dumps(message).encode())
    size = bytes([0x80 | len(data)]) if len(data) < 126 else struct.pack("!BH", 0xFE, len(data))
    return bytes([kind]) + size + bytes(4) + data


async def read_finals(reader: asyncio.StreamReader, until: str = "") -> list[Final]:
    """Up to the closing frame, or a message of this type."""
    finals = []
    while (head := await reader.readexactly(2))[0] != 0x88:
        size = head[1] if head[1] < 126 else int.from_bytes(await reader.readexactly(2))
        message = json.loads(await reader.readexactly(size))
        if message["type"] == until:
            break
        if message["type"] == "final":
            finals.append(message)
    return finals


class Soak:
    def __init__(self, audio: list[bytes], answers: dict[str, bytes]) -> None:
        self._audio, self._answers = audio, answers
        self.port = 0
        self.received: dict[int, list[Final]] = defaultdict(list)
        """By the call's number, from its socket or from the webhook."""

    async def take_webhooks(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while head := (await reader.readuntil(b"\r\n\r\n")).lower():
                final = json.loads(await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0])))
                self._keep(int(final["call_id"]), [final])
                writer.write(b"HTTP/1.1 204 No Content\r\n\r\n")
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    async def call(self, number: int, kind: str, voice: int) -> None:
        audio, by_webhook = self._audio[voice], "webhook" in kind
        audio = audio[: len(audio) // 2] if "mid-number" in kind else audio
        query = f"encoding=mulaw/call_id={number}/second_pass={'always' if has_second_pass(kind) else 'off'}"
        if "answer" in kind:
            audio, query = self._answers[EXPECTS[voice]], f"{query}/expect={EXPECTS[voice]}"
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        writer.write(_HANDSHAKE.format(f"/v1/{'twilio' if by_webhook else 'stream'}/{query}").encode())
        await reader.readuntil(b"\r\n\r\n")
        if by_webhook:
            media = [{"event": "media", "media": {"payload": base64.b64encode(audio).decode()}}]
            keys = [{"event": "dtmf", "dtmf": {"digit": digit}} for digit in str(abs(number))]
            writer.write(b"".join(map(frame, [{"event": "start"}, *(keys if "keys" in kind else media)])))
            writer.write_eof()
            await reader.read()
        elif "hang-up" in kind:
            writer.write(frame(audio) + frame({"type": "mark"}) + frame({"type": "end"}) * ("second" in kind))
            await read_finals(reader, until="mark")
            if number % 2:  # with a reset
                linger = struct.pack("ii", 1, 0)
                writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        else:
            writer.write(frame(audio) + frame({"type": "end"}))
            self._keep(number, await read_finals(reader))
        writer.close()

    def _keep(self, number: int, finals: list[Final]) -> None:
        names = "status", "value", "start", "end", "second_pass", "second_pass_skipped"
        self.received[number] += [{name: final[name] for name in names} for final in finals]


def has_second_pass(kind: str) -> bool:
    return "second" in kind or "answer" in kind


def plan(number: int) -> tuple[str, int]:
    """The kind of a call, and its voice or its kind of answer. The step spreads each kind over the round."""
    kind = _ROUND[number * 37 % len(_ROUND)]
    return kind, number // len(_ROUND) % len(EXPECTS) if "answer" in kind else number % VOICES


async def wait_until_idle(server: Server) -> None:
    def busy() -> bool:
        before = server.metric("webhook_deliveries_total")
        time.sleep(0.3)
        return bool(server.metric("active_calls")) or server.metric("webhook_deliveries_total") != before

    deadline = time.monotonic() + 120
    while await asyncio.to_thread(busy):
        assert time.monotonic() < deadline, "the server is left with a call"


def judge(soak: Soak, count: int, alone: dict[tuple[str, int], int]) -> Counter[str]:
    verdicts: Counter[str] = Counter()
    for number in range(count):
        (kind, voice), got = plan(number), soak.received[number]
        if "hang-up" in kind and "socket" in kind:
            continue  # nobody is left to tell
        due = soak.received[alone[kind, voice]]
        assert due and due[0]["second_pass"] == has_second_pass(kind), f"no fit final for {kind}, even alone"
        verdicts["checked"] += len(got)
        if len(got) != len(due):
            verdicts["lost" if len(got) < len(due) else "doubled"] += 1
        elif any(final["second_pass_skipped"] for final in got):
            verdicts["skipped"] += 1
        elif got[0]["value"] != str(number) if "keys" in kind else got != due:
            verdicts["misdelivered"] += 1
    return verdicts


async def main(count: int) -> bool:
    clips = sorted(load_clips(read_manifests([SPEECH])), key=lambda clip: len(clip.samples()))[:VOICES]
    answers = {clip.entry.expect: encode(clip.samples(), "mulaw") for clip in load_clips(read_manifests([ANSWERS]))}
    soak = Soak([encode(clip.samples(), "mulaw") for clip in clips], answers)
    receiver = await asyncio.start_server(soak.take_webhooks, "127.0.0.1", 0)
    hook = f"http://127.0.0.1:{receiver.sockets[0].getsockname()[1]}/"

    async def line(numbers: Iterator[int]) -> None:
        for number in numbers:
            async with asyncio.timeout(120):
                await soak.call(number, *plan(number))

    with (
        started(*DIGITLINE, "--webhook-url", hook, "--second-pass-seconds", "60", encoder=True) as server,
        take_other_core(),
    ):
        soak.port, began, rows = int(server.url.rpartition(":")[2]), time.monotonic(), []
        alone = {own: -1 - index for index, own in enumerate(sorted(set(map(plan, range(count)))))}
        for own, number in alone.items():
            await soak.call(number, *own)
            if "mid-second-pass" in own[0]:
                await wait_until_idle(server)
        for fifth in range(5):
            numbers = iter(range(count * fifth // 5, done := count * (fifth + 1) // 5))
            await asyncio.gather(*(line(numbers) for _ in range(AT_ONCE)))
            await wait_until_idle(server)
            rows.append([str(done), f"{server.megabytes():.1f}", str(server.process.num_fds())])
        outcomes = {name: round(server.metric("second_passes_total", outcome=name)) for name in ("done", "abandoned")}
        errors = [line for line in server.log.read_text().splitlines() if '"level": "error"' in line]
        peak, work = server.peak_megabytes(), sum(server.process.cpu_times()[:2])

    verdicts = judge(soak, count, alone)
    print(describe_machine(), "\n")
    print_table(["After calls", "Resident MB", "Open files"], rows)
    faults = [verdicts[name] for name in ("lost", "doubled", "misdelivered")]
    print_table(
        ["Finals checked", "Lost", "Doubled", "Wrong or another call's", "Second passes", "Hung up on", "Skipped"],
        [list(map(str, [verdicts["checked"], *faults, *outcomes.values(), verdicts["skipped"]]))],
    )
    print(
        f"At most {peak:.0f} MB. It took {time.monotonic() - began:.0f} s, and {work:.0f} s of CPU.",
        *errors[:5],
        sep="\n",
    )
    return not (any(faults) or errors)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=50_000, help="How many calls.")
    sys.exit(not uvloop.run(main(parser.parse_args().count)))
