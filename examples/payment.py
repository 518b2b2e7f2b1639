"""A complete payment dialogue: a menu, an account from a list, a card, its expiry date and an amount.

    python examples/payment.py          # a synthetic caller answers
    python examples/payment.py --mic    # you answer

The caller may say "agent" or "repeat" at every prompt. The only account is 0060455.
It needs the encoder. The prompts are printed, where a real call would play them.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import soundfile

from digitline import DigitlineError, Recognizer, Result, Stream

CLIPS = Path(__file__).parent / "payment"
RATE, CHUNK = 8000, 160
ATTEMPTS = 3
SURE = 0.9
ACCOUNTS = ["0060455"]
"""A real program would give the path of a file, with one value a line."""
COMMANDS = "agent:agent|operator|representative,repeat:repeat|say that again"
MENU = "pay:pay a bill|pay my bill|make a payment,balance:balance|hear my balance"
APOLOGIES = {
    "checksum": "That is not a valid card number.",
    "not_listed": "I cannot find that account.",
    "out_of_range": "I cannot accept that.",
    "no_such_date": "There is no such date.",
    "excluded": "That is what you said was wrong. You can also use the keypad.",
    None: "I did not hear anything.",
}

Caller = Callable[[str], Iterator[bytes]]
"""Gives the audio that follows a prompt, as 16-bit samples."""


class GaveUp(Exception):
    """The caller should be put through to a person."""


def ask(stream: Stream, caller: Caller, prompt: str, **options: Any) -> Result:
    """Ask until the caller gives an answer of the kind that is expected."""
    failures = repeats = 0
    while max(failures, repeats) < ATTEMPTS:
        print(f"Prompt: {prompt}")
        stream.configure(**options)
        events = (event for chunk in caller(prompt) for event in stream.feed(chunk))
        final = next(event for event in events if isinstance(event, Result))
        if final.status != "match":
            print(f"Prompt: {APOLOGIES.get(final.cause, 'Sorry, I did not get that.')}")
            failures += 1
            continue
        print(f"Caller: {final.text} ({final.value}, confidence {final.confidence:.2f})")
        if final.kind != "phrase" or final.value not in ("agent", "repeat"):
            return final
        if final.value == "agent":
            break
        repeats += 1
    raise GaveUp


def collect(stream: Stream, caller: Caller, prompt: str, always_confirm: bool, **options: Any) -> str:
    """Ask, and read the answer back. A value that the caller denies is excluded from the next attempt."""
    denied: list[str] = []
    for _ in range(ATTEMPTS):
        final = ask(stream, caller, prompt, exclude=denied, **options)
        if final.confidence >= SURE and not always_confirm:
            return final.value
        if ask(stream, caller, f"I heard {final.value}. Is that right?", expect="yes_no").value == "yes":
            return final.value
        denied.append(final.value)
    raise GaveUp


def take_payment(stream: Stream, caller: Caller) -> str:
    choice = ask(stream, caller, "Pay a bill, or hear your balance?", expect="phrase", phrases=f"{MENU},{COMMANDS}")
    account = collect(stream, caller, "What is your account number?", False, among=ACCOUNTS)
    if choice.value == "balance":
        return f"Looking up the balance of {account}."
    card = collect(stream, caller, "What is your card number?", True, length=16, checksum="luhn")
    expiry = collect(stream, caller, "When does the card expire?", False, expect="expiry", min_value="today")
    amount = collect(stream, caller, "How much would you like to pay?", True, expect="amount", max_value="5000.00")
    return f"Paying {amount} with the card that ends in {card[-4:]} and expires in {expiry}."


def synthetic_caller() -> Caller:
    """Says the next clip in answer to each question, and is then silent. It thinks better of its first amount."""
    clips = iter(sorted(CLIPS.glob("synthetic-?-*.flac")))

    def answer(prompt: str) -> Iterator[bytes]:
        verdict = CLIPS / f"synthetic-{'no' if '32.50' in prompt else 'yes'}.flac"
        path = verdict if prompt.endswith("Is that right?") else next(clips, None)
        audio = soundfile.read(path, dtype="int16")[0].tobytes() if path else b""
        yield from (audio[at : at + 2 * CHUNK] for at in range(0, len(audio), 2 * CHUNK))
        while True:
            yield bytes(2 * CHUNK)

    return answer


def microphone(prompt: str) -> Iterator[bytes]:
    import sounddevice

    with sounddevice.RawInputStream(RATE, CHUNK, channels=1, dtype="int16") as device:
        while True:
            yield bytes(device.read(CHUNK)[0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--mic", action="store_true", help="answer through the microphone")
    caller = microphone if parser.parse_args().mic else synthetic_caller()
    try:
        recognizer = Recognizer(no_input_ms=8000, phrases=COMMANDS)
        recognizer.stream(expect="amount")  # without the encoder, this fails before the caller has said anything
        print(take_payment(recognizer.stream(), caller))
    except GaveUp:
        print("Prompt: Let me put you through to a colleague.")
        return 1
    except (DigitlineError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
