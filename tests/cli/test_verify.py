import re

import pytest

from tacheck.check.automata import Checker
from tests.cli.support import BROKEN, ECHO, ENDLESS, ENDLESS_FLAGS, STAGES, WEAK, tacheck, write

BARE = ECHO[: ECHO.index("  properties")] + "}\n"
LOOSE = """ta Loose { shared x; parameters N; assumptions { N >= 1; } locations { a: [0]; } inits { a == N; }
  rules { 0: a -> a when (true) do { x' == x; }; } specifications { One: [](a == N); Two: [](a >= 1); } }"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "echo.ta", ECHO)
    write(tmp_path / "broken.ta", BROKEN)
    return tmp_path


def test_a_bundled_automaton_is_found_and_said_to_be_bundled():
    status, out, err = tacheck("verify", "simplified.ta", "--property", "inv1-0")
    assert (status, err) == (0, "")
    assert out.startswith("simplified.ta (bundled)")
    assert re.search(r"^Inv1_0 +holds .*\n  premises hold: BV_Just0, BV_Just1 of bv_broadcast.ta", out, re.M)
    assert "\x1b" not in out


def test_json_of_one_file():
    outcome = tacheck("verify", "broken.ta", "--json")
    assert outcome.status == 1
    assert outcome.json | {"results": []} == {
        "format": 1,
        "file": "broken.ta",
        "bundled": False,
        "faults": "F Byzantine",
        "dropped": [],
        "results": [],
    }
    broken, fine = outcome.json["results"]
    assert (broken["verdict"], broken["automaton"], broken["smallest"]) == ("violated", "Echo", True)
    assert broken["counterexample"] == {
        "parameters": {"N": 1, "T": 0, "F": 0},
        "initial": {"V0": 1, "V1": 0, "Sent": 0, "Done": 0, "echo": 0},
        "steps": [
            {"rule": 1, "from": "V0", "to": "Sent", "times": 1},
            {"rule": 2, "from": "Sent", "to": "Done", "times": 1},
        ],
        "loop": None,
    }
    assert (fine["verdict"], fine["counterexample"], fine["reason"], fine["at"]) == ("holds", None, None, None)


def test_json_of_a_run_over_rounds(folder):
    finite, lasso = (
        r["counterexample"] for r in tacheck("verify", write(folder / "s.ta", STAGES), "--json").json["results"]
    )
    assert [(s["round"], s.get("switch", False)) for s in finite["steps"]][:5] == [
        (1, False),
        (1, True),
        (2, False),
        (2, True),
        (3, False),
    ]
    assert [round["first_step"] for round in finite["rounds"]] == [0, 2, 4]
    assert finite["repeat_from"] is None
    assert lasso["loop"] == lasso["rounds"][lasso["repeat_from"]]["first_step"]


def test_premises_are_in_the_json_and_a_broken_one_is_told_once(folder):
    write(folder / "top.ta", ECHO.replace("  properties", '  premises { "broken.ta": Unforged; }\n  properties'))
    outcome = tacheck("verify", "top.ta", "--json")
    assert (outcome.status, set(outcome.verdicts.values())) == (3, {"unknown"})
    (premise,) = outcome.json["results"][0]["premises"]
    assert (premise["property"], premise["verdict"]) == ("broken.ta: Unforged", "violated")
    out = tacheck("verify", "top.ta").out
    assert out.count("premise broken.ta: Unforged  violated") == 2
    assert out.count("The property breaks because") == 1


def test_formula_is_checked_alone_unless_properties_are_named():
    formula = ("--formula", "[] empty(Done)", "--json")
    assert tacheck("verify", "echo.ta", *formula).verdicts == {"formula": "violated"}
    both = tacheck("verify", "echo.ta", "--property", "Unforged", *formula)
    assert both.verdicts == {"Unforged": "holds", "formula": "violated"}


def test_at_speaks_of_one_size():
    status, out, _ = tacheck("verify", "echo.ta", "--at", "N=4, T=1,F=1")
    assert status == 0
    assert "for that size alone" in out
    assert "for all" not in out
    limited = tacheck("verify", "echo.ta", "--at", "N=40,T=1,F=1", "--max-states", "5", "--json")
    assert (limited.status, limited.verdicts["Totality"]) == (3, "unknown")
    assert limited.json["results"][1]["at"] == {"N": 40, "T": 1, "F": 1}


def test_a_time_limit_costs_only_its_property(folder):
    flags = (*ENDLESS_FLAGS, "--timeout", "1", "--jobs", "1", "--property", "Slow", "--property", "Last", "--json")
    outcome = tacheck("verify", write(folder / "e.ta", ENDLESS), *flags)
    assert (outcome.status, outcome.verdicts) == (1, {"Slow": "unknown", "Last": "violated"})


def test_explain_prints_the_explanation():
    flags = ("verify", "simplified.ta", "--property", "Agreement", "--explain")
    explanation = tacheck(*flags, "--json").json["results"][0]["explanation"]
    out = tacheck(*flags).out
    assert explanation
    assert all(line in out for line in explanation)


def test_warnings_are_printed_once_but_are_in_every_result(folder):
    write(folder / "loose.ta", LOOSE)
    outcome = tacheck("verify", "loose.ta", "--json")
    first, second = (result["warnings"] for result in outcome.json["results"])
    assert outcome.status == 3
    assert first[0] == second[0]
    assert outcome.err.count(first[0]) == 1


def test_a_warning_about_a_property_names_its_file_among_several():
    err = tacheck("verify", "echo.ta", "broken.ta", "--formula", "N < 0 -> [] empty(Done)").err
    assert [line.split(": ")[1] for line in err.splitlines() if "vacuous" in line] == ["echo.ta", "broken.ta"]


def test_strict_turns_warnings_into_status_3_but_never_hides_a_violation(folder):
    write(folder / "loose.ta", LOOSE)
    assert tacheck("verify", "echo.ta", "--strict").status == 0
    in_part = "verify", "echo.ta", "--formula", "(N < T -> [] empty(Done)) && [] echo <= N"
    assert (tacheck(*in_part).status, tacheck(*in_part, "--strict").status) == (0, 3)
    assert tacheck("verify", "loose.ta", "--strict", "--formula", "[](a == 0)").status == 1


def test_no_properties_is_no_success(folder):
    write(folder / "some" / "bare.ta", BARE)
    status, _, err = tacheck("verify", "some/bare.ta")
    assert status == 2
    assert "has no properties" in err
    assert tacheck("verify", "some").status == 2
    write(folder / "some" / "echo.ta", ECHO)
    status, _, err = tacheck("verify", "some")
    assert status == 0
    assert "warning: some/bare.ta has no properties" in err
    assert tacheck("verify", "some", "--strict").status == 3


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_folder_is_sorted_and_bad_files_do_not_stop_the_others(folder, jobs):
    template = ECHO.replace("shared echo;", "shared echo; unknowns k;").replace(">= T + 1", ">= T + k")
    texts = {"z.ta": ECHO, "b/c.eta": BROKEN, "a.ta": "automaton {", "b/a.ta": template, ".old/x.ta": "", "n.txt": ""}
    for name, text in texts.items():
        write(folder / "all" / name, text)
    outcome = tacheck("verify", "all", "--json", "--jobs", jobs)
    assert outcome.status == 2
    assert [(file["file"], "error" in file, len(file["results"])) for file in outcome.json["files"]] == [
        ("all/a.ta", True, 0),
        ("all/b/a.ta", True, 0),
        ("all/b/c.eta", False, 2),
        ("all/z.ta", False, 2),
    ]
    assert outcome.err.count("error:") == 2
    assert tacheck("verify", "all").out.endswith("4 properties: 3 hold, 1 violated; 2 files could not be checked\n")


def test_a_folder_without_automata_is_named_as_such(folder):
    (folder / "empty").mkdir()
    status, _, err = tacheck("verify", "empty")
    assert status == 2
    assert "is a folder with no automaton" in err


def test_files_and_flags_can_be_mixed():
    outcome = tacheck("verify", "echo.ta", "--resilience", WEAK, "broken.ta", "--json")
    assert [file["file"] for file in outcome.json["files"]] == ["echo.ta", "broken.ta"]


def test_a_bad_file_still_gives_one_json_object():
    outcome = tacheck("verify", "nowhere.ta", "--json")
    assert (outcome.status, outcome.json["results"]) == (2, [])
    assert "no such file" in outcome.json["error"]


@pytest.mark.parametrize(
    "flags",
    [
        *(["--timeout", value] for value in ("-1", "0", "nan", "inf", "soon")),
        *(["--jobs", value] for value in ("0", "-2", "1.5", "²")),
        *(["--at", value] for value in ("", "N=4", "N=-1,T=0,F=0", "N=4,N=5", "N", "N=3,T=1,F=1", "N=4,T=1,F=1,Q=2")),
        ["--max-states", "10"],
        ["--at", "N=4,T=1,F=1", "--certificate", "c"],
        ["--jobs", "2", "--scheduler", "tcp://127.0.0.1:1"],
        ["--engine", "quick"],
        ["--property", "Unforget"],
        ["--formula", ""],
        ["--resilience", "N < 0"],
        ["--ltl", "none.ltl"],
        ["--itf", ""],
        ["--report", ""],
    ],
    ids=" ".join,
)
def test_bad_flags_are_refused_before_any_verdict(flags):
    status, out, err = tacheck("verify", "echo.ta", *flags)
    assert (status, out) == (2, "")
    assert "error:" in err


@pytest.mark.parametrize(
    ("trouble", "reason"), [(ZeroDivisionError("oops"), "ZeroDivisionError: oops"), (MemoryError(), "out of memory")]
)
def test_an_exception_in_a_check_costs_only_its_property(monkeypatch, trouble, reason):
    check = Checker.check

    def failing(self, property, *arguments, **keywords):
        if property.name == "Unforged":
            raise trouble
        return check(self, property, *arguments, **keywords)

    monkeypatch.setattr(Checker, "check", failing)
    outcome = tacheck("verify", "echo.ta", "--json")
    assert (outcome.status, outcome.verdicts) == (3, {"Unforged": "unknown", "Totality": "holds"})
    assert reason in outcome.json["results"][0]["reason"]


def test_ctrl_c_while_reading_is_no_success(monkeypatch):
    from tacheck.cli import common_flags

    load = common_flags.load

    def interrupted(file, arguments):
        if file == "broken.ta":
            raise KeyboardInterrupt
        return load(file, arguments)

    monkeypatch.setattr(common_flags, "load", interrupted)
    outcome = tacheck("verify", "echo.ta", "broken.ta", "--json")
    read, unread = outcome.json["files"]
    assert outcome.status == 3
    assert {result["reason"] for result in read["results"]} == {"interrupted"}
    assert "interrupted" in unread["error"]
