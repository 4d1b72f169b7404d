import json
import pickle

from tacheck.core.errors import Position, located
from tacheck.core.folding import folded


def at(file, line, message):
    return located(Position(file, line, 1), message)


def test_folded_warnings_add_up_also_after_a_trip_to_another_process():
    once = folded([at("f", 1, "a"), at("f", 2, "b"), at("g", 3, "a"), at("f", 7, "a"), "no place"])
    assert once == ("f:1:1: a (2 times, the last on line 7)", "f:2:1: b", "g:3:1: a", "no place")
    again = folded([*pickle.loads(pickle.dumps(once)), at("f", 5, "a")])
    assert json.dumps(again[0]) == '"f:1:1: a (3 times, the last on line 7)"'


def test_a_file_name_that_looks_like_a_place_is_a_name():
    assert folded([at("x:1:2: y", 3, "a"), at("x:1:2: y", 4, "a")]) == (
        "x:1:2: y:3:1: a (2 times, the last on line 4)",
    )
