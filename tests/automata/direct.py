"""The frontend and the explicit-state checker, called in this process and without the checks of the public API."""

import os
from dataclasses import replace

from tacheck.automata.explicit.explore import explore_within
from tacheck.automata.frontend.loader import read_automaton
from tacheck.core.budget import MAX_STATES, Budget
from tacheck.text.sources import locate, source


def load(path, *, ltl=(), formula=None, resilience=None):
    name = os.fspath(path)
    file = locate(name, ".ta")
    return replace(read_automaton(file.read(), file, ltl, formula, resilience), file=name, bundled=file.bundled)


def loads(text, *, ltl=(), formula=None, resilience=None):
    return read_automaton(source("<text>", text), None, ltl, formula, resilience)


def explore(automaton, property, parameters, *, max_states=MAX_STATES, timeout=None, progress=None):
    return explore_within(automaton, property, parameters, Budget(timeout, progress, max_states=max_states))
