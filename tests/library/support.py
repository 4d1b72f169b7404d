"""Checking a bundled model as it stands, or with a mistake put into its text."""

import tacheck
from tacheck.core.formula import evaluate
from tacheck.text.sources import locate, read_text

TIMEOUT = 60


def mutate(model, edits=(), **options):
    """The bundled model, with each (old, new) of `edits` replaced everywhere."""
    text = read_text(locate(model, ".ta").path)
    for old, new in edits:
        assert old in text, f"{model} does not contain {old!r}"
        text = text.replace(old, new)
    return tacheck.loads(text, **options)


def check(model, name="Safety", *, edits=(), formula=None, resilience=None):
    """The result of one property, or of `formula`."""
    automaton = mutate(model, edits, formula=formula, resilience=resilience)
    (result,) = tacheck.verify(automaton, "formula" if formula else name, timeout=TIMEOUT)
    return result


def assert_holds(model, name="Safety", **options):
    result = check(model, name, **options)
    assert (result.verdict, result.warnings) == ("holds", ()), result
    return result


def counterexample(model, name="Safety", **options):
    """The run that breaks the property, which must be violated."""
    result = check(model, name, **options)
    assert result.verdict == "violated", result
    return result.counterexample


def witness(model, goal, **options):
    """A run that satisfies `goal`. Over several rounds, write it with `@`: `exists r: <> occupied(D) @ r`."""
    return counterexample(model, formula=f"!({goal})", **options)


class NotCovered(Exception):
    """The automaton cannot do what the protocol did."""


class Follower:
    """Moves single processes through a multi-round automaton, to follow a run of the protocol itself."""

    def __init__(self, automaton, parameters, places):
        self.automaton, self.places = automaton, list(places)
        self.values = parameters | dict.fromkeys(automaton.shared, 0)

    def move(self, process, target, sends=None):
        """Take an enabled rule to a location whose name starts with `target`, sending that message and no other."""
        source, increments = self.places[process], ((sends, 1),) if sends else ()
        for rule in self.automaton.rules:
            fits = rule.source == source and rule.target.startswith(target) and rule.increments == increments
            if fits and evaluate(rule.guard, self.values):
                self.places[process] = rule.target
                if sends:
                    self.values[sends] += 1
                return
        raise NotCovered(f"{source} -> {target} with {self.values}")

    def next_round(self):
        following = {switch.source: switch.target for switch in self.automaton.switches}
        self.places = [following[place] for place in self.places]
        self.values |= dict.fromkeys(self.automaton.shared, 0)
