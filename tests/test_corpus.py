"""Other people's files, unchanged, against their expected verdicts."""

import csv
from collections import defaultdict

import pytest

import tacheck


def expected(corpus, folder):
    verdicts = defaultdict(dict)
    with (corpus / "expected.tsv").open() as table:
        for row in csv.DictReader(table, delimiter="\t"):
            if row["file"].startswith(folder):
                verdicts[row["file"]][row["property"]] = row["verdict"]
    assert verdicts
    return verdicts


def verdicts_of(path, **options):
    return {result.property: result.verdict for result in tacheck.verify(path, **options)}


@pytest.mark.parametrize("folder", ["handwritten", "generated"])
def test_every_verdict_is_the_expected_one(corpus, folder):
    wanted = expected(corpus, folder)
    assert {file: verdicts_of(corpus / file) for file in wanted} == wanted


def test_enumeration_agrees_on_files_with_few_guards(corpus):
    compared = 0
    for file, wanted in expected(corpus, "handwritten").items():
        automaton = tacheck.load(corpus / file)
        if len({rule.guard for rule in automaton.rules}) <= 6:
            assert verdicts_of(automaton, engine="enumerate") == wanted, file
            compared += len(wanted)
    assert compared >= 30


def test_the_automata_with_resets_are_decided(corpus):
    results = {path.stem: tacheck.verify(path) for path in sorted((corpus / "resets").iterdir())}
    (buggy,), (king,) = results.pop("phase-king-buggy"), results.pop("phase-king")
    assert king.verdict == buggy.verdict == "violated"
    assert (buggy.counterexample.parameters["N"], buggy.counterexample.parameters["T"], buggy.smallest) == (7, 2, True)
    assert [result.verdict for found in results.values() for result in found] == ["holds"] * 13
