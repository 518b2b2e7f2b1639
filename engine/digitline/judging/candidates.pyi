from typing import NamedTuple

from digitline.models.settings import JudgingSettings
from digitline.numbers.constraint import Constraint
from digitline.numbers.meaning import Meaning
from digitline.numbers.vocabulary import Vocabulary
from digitline.search.hypothesis import Hypothesis
from digitline.search.nbest import NBest
from digitline.search.settings import SearchSettings

class Candidate:
    digits: str
    hypothesis: Hypothesis
    meaning: Meaning
    allowed: bool
    odds: float
    share: float

class Ranking(NamedTuple):
    candidates: list[Candidate]
    rivals: float
    nothing: float
    with_letter: float

def allow_for_the_voice(nbest: NBest, settings: SearchSettings) -> list[Hypothesis]: ...
def rank_candidates(
    hypotheses: list[Hypothesis],
    vocabulary: Vocabulary,
    constraint: Constraint,
    search: SearchSettings,
    judging: JudgingSettings,
    favoured: str = "",
) -> Ranking: ...
