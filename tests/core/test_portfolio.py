from itertools import islice

import pytest

from tacheck.core.budget import Budget
from tacheck.core.errors import OutOfTime, Undecided
from tacheck.core.portfolio import Attempts, Fatal, Portfolio, Sliced, growing


class Logging:
    """A search that notes its slices, and answers in its last turn."""

    def __init__(self, name, log, turns, answer=None):
        self.name, self.log, self.turns, self.answer = name, log, turns, answer

    @property
    def exhausted(self):
        return not self.turns

    def find(self, budget, seconds):
        self.log.append((self.name, seconds))
        self.turns -= 1
        return None if self.turns else self.answer


def raising(error):
    def attempt(budget):
        raise error

    return attempt


def test_slices_double_in_proportion_to_the_weight():
    assert list(islice(growing(0.5), 4)) == [0.5, 3, 6, 12]
    assert list(islice(growing(4, weight=2), 4)) == [4, 6, 12, 24]


def test_searches_take_turns_until_one_answers():
    log = []
    strategies = [Sliced(Logging("a", log, 2), growing(1)), Sliced(Logging("b", log, 3, "found"), growing(2))]
    assert Portfolio(strategies).find(Budget()) == "found"
    assert log == [("a", 1), ("b", 2), ("a", 3), ("b", 3), ("b", 6)]


def test_a_slice_of_zero_skips_a_turn_and_the_last_slice_ends_the_strategy():
    log = []
    portfolio = Portfolio([Sliced(Logging("a", log, 9), [0, 0, 1]), Sliced(Logging("b", log, 9), [2, 3, 4])])
    assert portfolio.find(Budget()) is None
    assert portfolio.exhausted
    assert log == [("b", 2), ("b", 3), ("a", 1), ("b", 4)]


def test_a_portfolio_resumes_where_it_stopped():
    log = []
    portfolio = Portfolio([Sliced(Logging("a", log, 2, "found"), growing(1))])
    assert [portfolio.find(Budget(), 0), portfolio.find(Budget(), 0)] == [None, "found"]


def test_a_failed_attempt_is_dropped_and_one_that_was_cut_short_is_not():
    attempts = Attempts([lambda budget: None, raising(Undecided("too coarse")), raising(OutOfTime("slice"))])
    assert attempts.find(Budget(), 1) is None
    assert (attempts.obstacle, attempts.exhausted) == ("too coarse", False)
    with pytest.raises(OutOfTime, match="time limit"):
        attempts.find(Budget(0), 1)


def test_an_internal_error_is_not_hidden_by_a_later_answer():
    with pytest.raises(Fatal):
        Attempts([raising(Fatal("internal error")), lambda budget: "proof"]).find(Budget(), 1)


@pytest.mark.parametrize(("record", "schemas"), [(True, 2), (False, 0)])
def test_the_queries_of_failed_attempts_are_recorded_too(record, schemas):
    budget = Budget()
    Attempts([lambda allowed: allowed.count_schema(1)] * 2, record=record).find(budget, 1)
    assert budget.schemas == schemas
