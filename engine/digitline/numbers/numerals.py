"""How a written phrase is said: "option 2" as "option two"."""

import re
import unicodedata
from itertools import islice, product

from digitline.numbers.lexicon import Lexicon

_PIECES = re.compile(r"(\d+)([^\s\d']*)|([^\s\d']+(?:'[^\s\d']+)*)")
"""A numeral with any letters that follow it, or a word."""
_MOST_WAYS = 6
_LONGEST_SUM = 7
"""In digits."""
_LONGEST_ACRONYM = 5


def ways_to_say(phrase: str, lexicon: Lexicon) -> list[str]:
    """The plainest first. Punctuation is left out, and so are capitals unless they may be said as letters."""
    text, places = unicodedata.normalize("NFKC", phrase).replace("\u2019", "'"), []
    text = "".join(own if own == "'" or unicodedata.category(own)[0] in "LMN" else " " for own in text)
    for digits, ending, word in _PIECES.findall(text):
        if ordinals := ending and _ordinals(digits, ending.lower(), lexicon):
            places.append(ordinals)
        else:
            places += [_numbers(digits, lexicon)] if digits else []
            places += [_spellings(own) for own in (ending, word) if own]
    rows = [[own[min(index, len(own) - 1)] for own in places] for index in range(max(map(len, places), default=0))]
    return [*dict.fromkeys(map(" ".join, [*rows, *islice(product(*places), _MOST_WAYS)]))][:_MOST_WAYS]


def _spellings(word: str) -> list[str]:
    is_acronym = word.isupper() and len(word) <= _LONGEST_ACRONYM
    return [*dict.fromkeys([word.lower(), word, " ".join(word)] if is_acronym else [word.lower()])]


def _numbers(numeral: str, lexicon: Lexicon) -> list[str]:
    """As one sum, digit by digit, and in pairs from the end, with either word for a zero."""
    digits = "".join(str(int(digit)) for digit in numeral)
    pairs = [digits[max(end - 2, 0) : end] for end in range(len(digits), 0, -2)][::-1]
    pairs = [own for pair in pairs for own in (pair if pair[0] == "0" else [pair])]
    said = [[_sums(group, lexicon) for group in groups] for groups in (digits, pairs)]
    ways = [" ".join(own[index % len(own)] for own in groups) for index in (0, 1) for groups in said if all(groups)]
    sums = sorted(_sums(digits, lexicon), key=lambda way: way.count(" ")) if len(digits) <= _LONGEST_SUM else []
    return [*dict.fromkeys([*sums[:2], *ways, *sums])] or [numeral]


def _sums(digits: str, lexicon: Lexicon) -> list[str]:
    vocabulary = lexicon.vocabulary
    return [vocabulary.text(way) for way in vocabulary.grammar.spellings(digits) if not vocabulary.is_repeat(way[0])]


def _ordinals(digits: str, ending: str, lexicon: Lexicon) -> list[str]:
    """Empty if it is no ordinal that the language has words for."""
    names = {value: word for word, value in reversed([*lexicon.wording.group("ordinals").items()])}
    if ending not in lexicon.wording.group("ordinal_endings") or len(digits) > 2:
        return []
    tens, units = divmod(int(digits), 10)
    if name := names.get(str(int(digits))):
        return [name]
    return [f"{own} {names[str(units)]}" for own in _sums(f"{tens}0", lexicon) if str(units) in names]
