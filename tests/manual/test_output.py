import pytest

from manual.output import first_missing

PRINTED = "Fully locked. All 2 share one\nfrequency.\nA   79999.980  yes\nR(t) ▃▃█\nmargin -0.137."


@pytest.mark.parametrize(
    "shown",
    [
        ["Fully locked. All 2 share one frequency."],
        ["Fully ... frequency.", "...", "A 79999.981 yes", "R(t) ▁▂", "margin -0.138."],
    ],
)
def test_output_may_be_wrapped_shortened_and_rounded_otherwise(shown):
    assert first_missing(shown, PRINTED) is None


@pytest.mark.parametrize(
    "shown",
    [
        ["Partially locked."],
        ["Fully locked. All 3 share"],
        ["margin +0.137."],
        ["A 79998.000 yes"],
        ["margin -0.137.", "Fully locked."],
    ],
)
def test_another_word_number_or_order_is_noticed(shown):
    assert first_missing(shown, PRINTED) == shown[-1]


def test_where_numbers_vary_words_still_count():
    assert first_missing(["margin +5."], PRINTED, numbers_vary=True) is None
    assert first_missing(["A 1 no"], PRINTED, numbers_vary=True) == "A 1 no"
