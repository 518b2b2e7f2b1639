"""The work on an answer's N-best list is bounded, however long the answer is."""

from support.scores import close_call, final_of


def test_a_long_answer_has_fewer_alternatives_but_keeps_its_digits():
    def final(count):
        return final_of(close_call("12345" * count, "12945" * count, lead=0.1), alternatives=100, min_confidence=0)

    short, long = final(6), final(40)
    assert (short.digits, long.digits) == ("12345" * 6, "12345" * 40)
    assert len(short.alternatives) >= 2**6
    assert 10 <= len(long.alternatives) <= 16
