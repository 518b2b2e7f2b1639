"""What the example dial plan makes of people's numbers on a real Asterisk, with its real prompts.

    python benchmarks/asterisk.py [CALLS]

It needs `asterisk` on the path, its English core sounds, and the corpus. Each caller says one number of dev/connected
as the prompt plays, over mu-law, and then nothing more. With DIGITLINE_ENCODER set, the server has the second pass.
"""

import os
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.pbx import core_sounds, example, running
from support.servers import serving, wait_for
from support.speech import clips, silence

AT_ONCE = 20


def verdict(played: str, digits: str) -> str:
    """By what the dial plan played after its first prompt."""
    step, *after = [word for word in played.split()[1:] if word != "silence/1"]
    done = {"auth-thankyou": "taken", "you-entered": "read back"}.get(step)
    return f"{done}, {'right' if after[0] == digits else 'wrong'}" if done else "asked again"


def answered(played: str) -> bool:
    return len([word for word in played.split() if word != "silence/1"]) > 2


def main(count: int) -> None:
    fitting = [clip for clip in clips("dev/connected") if 4 <= len(clip.digits) <= 12]
    chosen = {f"n{number}": clip for number, clip in enumerate(fitting[:: max(1, len(fitting) // count)][:count])}
    verdicts: Counter[str] = Counter()
    began = time.monotonic()
    with serving(encoder=os.environ.get("DIGITLINE_ENCODER", "")) as server:
        for first in range(0, len(chosen), AT_ONCE):
            batch = dict(list(chosen.items())[first : first + AT_ONCE])
            with running(example(server.url), core_sounds()) as pbx:
                pbx.place(
                    {name: [silence(1, 1e-4), clip.samples] for name, clip in batch.items()}, "digitline-demo,100"
                )
                if not first:
                    wait_for(lambda batch=batch: any(answered(pbx.played(name)) for name in batch))
                    print(f"From starting both programs to the first number: {time.monotonic() - began:.0f} s")
                for name, clip in batch.items():
                    wait_for(lambda name=name: answered(pbx.played(name)), 60)
                    verdicts[verdict(pbx.played(name), clip.digits)] += 1
    for outcome, calls in verdicts.most_common():
        print(f"{calls:4} of {len(chosen)}  {outcome}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else AT_ONCE)
