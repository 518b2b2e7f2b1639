"""Times the default set-up of several checkouts side by side, each in a process of its own, for engine_speed.py.

Run as a program, it is such a process. It uses only the public API, so that any release can run it.
"""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path


def time_checkouts(checkouts: Sequence[tuple[Path, str]], calls: Sequence[list[bytes]], rounds: int) -> list[float]:
    """The CPU time of each built checkout, with its model. They take turns call by call, and the best round counts."""
    with ExitStack() as stack:
        players = [stack.enter_context(_start(*own)) for own in checkouts]
        times = [[[_play(player, call) for player in players] for _ in range(rounds)] for call in calls]
    return [sum(min(turn[index] for turn in turns) for turns in times) for index in range(len(checkouts))]


def _start(checkout: Path, model: str) -> subprocess.Popen[bytes]:
    if not (checkout / "engine" / "digitline").is_dir():
        sys.exit(f"{checkout} is not a checkout of Digitline")
    variables, pipe = os.environ | {"PYTHONPATH": str(checkout / "engine")}, subprocess.PIPE
    return subprocess.Popen([sys.executable, __file__, model], env=variables, stdin=pipe, stdout=pipe)


def _play(player: subprocess.Popen[bytes], call: list[bytes]) -> float:
    pickle.dump(call, player.stdin)
    player.stdin.flush()
    return float(player.stdout.readline())


def _serve(model: str) -> None:
    from digitline import Recognizer

    recognizer = Recognizer(model)
    recognizer.stream(second_pass="always")  # loads the encoder, and fails without one
    while sys.stdin.buffer.peek():
        call, started = pickle.load(sys.stdin.buffer), time.process_time()
        stream = recognizer.stream(encoding="mulaw")
        for frame in call:
            stream.feed(frame)
        stream.finish()
        print(time.process_time() - started, flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
