from support.answers import keyed, meanings


def test_plain_words_are_an_answer_only_if_they_all_agree():
    said = "yes", "yeah um yep", "no nope", "yes no", "yes five", ""
    assert [meanings("yes_no", text) for text in said] == [{"yes"}, {"yes"}, {"no"}, set(), set(), set()]


def test_keys():
    assert [keyed("yes_no", key) for key in "123"] == [{"yes"}, {"no"}, set()]
