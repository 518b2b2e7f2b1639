"""What English callers say in and around a number, for a synthesiser to read. A comma is a pause.

These teach the networks the near misses: words that sound like digits, and numbers inside a sentence.
benchmarks/callers.py measures with other wordings, so do not copy them from there.
"""

import random
from collections.abc import Callable

DIGITS = "zero oh one two three four five six seven eight nine"
PLURALS = "zeros ohs ones twos threes fours fives sixes sevens eights nines"
TEENS = "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen"
TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth fourteenth fifteenth "
    "sixteenth seventeenth eighteenth nineteenth twentieth thirtieth"
)
MONTHS = "january february march april may june july august september october november december"
CURRENCIES = "dollars dollars pounds pounds euros rupees quid bucks"
LETTERS = "a a a h h h h q q q e e b t z d k u i j n f s x m r l p c g v w y"
"""Each is listed as often as it is taken for a digit."""
EXCLAMATION = "ohh"
"""The spelling that keeps "oh" as an exclamation from being labelled as a zero."""

BEFORE = (
    "it's|it is|that's|my pin is|the number's|i'm ringing for|this is for|i need to pay for|please send it to|"
    "change it to|it goes to|i want to|you can reach me on|call me back at|the one i have is|my postcode is|"
    "the zip is|i think it was|it ends in|it starts with|the first four are|the last three digits are|"
    "the last two are|account|reference|i live at|flat|room|we've got|sure it's|it should be|make that|"
    "the new one is|the other one's|i'm waiting for|looking for|what about|try"
)
DOING = (
    "i'm phoning|i was asking|put me through|connect me|forward it|i have a bill|i wrote a cheque|it was sent|"
    "please charge it|move it|switch me|we are looking|a message|mail that|reply|i'm holding|i've got a booking|"
    "can i speak|the order is|it should go|an invoice|top up|i am here|i need a ticket|add it|link it|the balance"
)
"""Words that "for" or "to" can follow."""
AFTER = (
    "please|thanks|i think|i believe|if that helps|is the number|that's the one|is that right|for now|too|to you|"
    "and that's it|or so|at the end|as well|got it|on the back|over"
)
WAITS = (
    "one sec|one moment|one minute|hang on a second|give me two seconds|wait a sec|just a second|hold on|"
    "one second please|two ticks|let me see|bear with me|wait"
)
BETWEEN = "or|or|or|or|or|extension|ext|to|for|or maybe|or else|not|slash|over|of|at|by|stroke|then it's"
STREETS = "oak lane|mill road|park avenue|high street|king's drive|sunset way|station close|north court"
ASIDES = "um|um|uh|er|dash|dash|hyphen|space|dot|sorry|i mean|start again|scratch that|okay|and"
REPLIES = (
    "yes|yeah|yeah|yep|yep|yup|nope|nope|no|correct|correct|that's correct|that's right|right|wrong|that's wrong|"
    "not right|not correct|incorrect|no that's not it|yeah that's it|yes it is|now|i don't know|not now|not sure|"
    "nah|no it isn't|yes please|no thanks"
)


def one_of(choices: str) -> str:
    return random.choice(choices.split("|" if "|" in choices else None))


def digits(fewest: int = 1, most: int = 3) -> str:
    return " ".join(one_of(DIGITS) for _ in range(random.randint(fewest, most)))


def pair() -> str:
    tens = one_of(TENS)
    return random.choice([one_of(TEENS), tens, f"{tens} {random.choice(DIGITS.split()[2:])}"])


def small() -> str:
    return random.choice([pair(), random.choice(DIGITS.split()[2:])])


def gap() -> str:
    return random.choice([" ", " ", ", "])


def date() -> str:
    day = random.choice([one_of(ORDINALS), f"twenty {random.choice(ORDINALS.split()[:9])}"])
    year = random.choice([f"nineteen {pair()}", f"twenty {pair()}", pair()])
    month = one_of(MONTHS)
    return random.choice([f"{month} {day}", f"{day} of {month}", f"{day} {month}", month]) + gap() + year


def amount() -> str:
    cents = random.choice([pair(), f"and {pair()} {one_of('cents pence')}", ""])
    return random.choice([f"{small()} {one_of(CURRENCIES)} {cents}", f"{small()} {one_of('cents pence')}"])


KINDS: tuple[tuple[float, Callable[[], str]], ...] = (
    (12, lambda: f"{one_of(BEFORE)} {digits(3, 5)}"),
    (6, lambda: f"{one_of(BEFORE)} {digits(3, 4)} {one_of(AFTER)}"),
    (3, lambda: f"{digits(2, 3)} {one_of(AFTER)}"),
    (4, lambda: one_of(WAITS)),
    (13, lambda: f"{digits(1, 3)}{gap()}{one_of(BETWEEN)} {digits(2, 3)}"),
    (2, lambda: f"{pair()} {one_of(STREETS)}{gap()}{digits(2, 3)}"),
    (9, lambda: f"{digits(0, 2)}{gap()}{one_of('two two three three four')} {one_of(PLURALS)}{gap()}{digits(0, 2)}"),
    (6, date),
    (6, amount),
    (4, lambda: f"{small()} point {digits(1, 2)}"),
    (4, lambda: f"{small()} {one_of('million million million billion lakh grand')}"),
    (1, lambda: f"{EXCLAMATION}, {one_of('sorry right yes okay wait')}"),
    (5, lambda: f"plus {digits(1, 3)}"),
    (6, lambda: f"{digits(1, 3)}{gap()}{one_of('pound pound hash')}"),
    (7, lambda: f"{digits(1, 2)}{gap()}{one_of(ASIDES)}{gap()}{digits(1, 2)}"),
    (8, lambda: f"{digits(0, 2)} {one_of(LETTERS)} {digits(1, 2)} {random.choice(['', one_of(LETTERS)])}"),
    (6, lambda: random.choice([one_of(TEENS), one_of(TENS)])),
    (3, lambda: f"{digits(1, 2)} {one_of('double double triple')} {digits(0, 1)}"),
    (14, lambda: one_of(REPLIES)),
)
HARDEST: tuple[tuple[float, Callable[[], str]], ...] = (
    (20, lambda: f"{digits(0, 2)}, {one_of('two two two three three four')} {one_of(PLURALS)}{gap()}{digits(0, 2)}"),
    (3, lambda: f"{digits(0, 3)}, {one_of('two three')} {digits(1, 2)}, {digits(0, 3)}"),
    (16, lambda: f"{digits(2, 4)}{gap()}{one_of('or|or|or|or is it|or even|or possibly')} {digits(2, 4)}"),
    (4, lambda: f"{digits(2, 4)}, {one_of('four oh')} {digits(2, 3)}"),
    (16, lambda: f"{one_of(DOING)} {one_of('for to')} {digits(3, 4)}"),
    (4, lambda: f"{one_of(BEFORE)} {one_of('four two oh')} {digits(2, 4)}"),
    (7, lambda: f"plus {digits(2, 3)}"),
    (9, lambda: f"{digits(1, 3)}, {one_of('pound pound hash')}"),
    (14, lambda: f"{digits(1, 2)}, {one_of('um um er er uh uh dash okay')}, {digits(1, 2)}"),
    (7, lambda: f"{digits(1, 2)}, {one_of(LETTERS)}, {digits(1, 2)}"),
    (3, lambda: f"{small()} million"),
    (5, lambda: random.choice([one_of(TEENS), one_of(TENS)])),
)
"""Whole answers with the near misses that are most often misheard, and with the digits that they are taken for."""


def draw_sentence(kinds: tuple[tuple[float, Callable[[], str]], ...] = KINDS) -> list[list[str]]:
    """Runs of words, with a pause between them."""
    ((_, write),) = random.choices(kinds, [share for share, _ in kinds])
    return [words for phrase in write().split(",") if (words := phrase.split())]
