"""Explain an `unknown` of a protocol's safety: the proved lemmas, a counterexample to induction, and advice."""

from collections.abc import Sequence

from tacheck.protocols.kernel.proof import Problem
from tacheck.protocols.prover.causes import Causes
from tacheck.protocols.prover.explanation import established
from tacheck.protocols.prover.houdini import Houdini
from tacheck.protocols.prover.story import story
from tacheck.text.style import counted, wrapped

_MOST_FACTS = 8
_STORY = "The proof is stuck on this counterexample to induction. It need not be a run: what is marked is only assumed."
_ADVICE = (
    "If no run gets there, state what rules it out as a lemma, which is proved first and then used. Its forms are:"
)
_FORMS = (
    "lemma Name: always all(p: honest: CONDITION on p.x and p.round);",
    "lemma Name: always COUNT @ r -> CONDITION;",
)


def how_far(problem: Problem, attempts: Sequence[Houdini], cti: Causes | None) -> list[str]:
    lines = []
    if problem.assumed:
        lines += wrapped(f"Proved, and used: {', '.join(f'lemma {claim.name}' for claim in problem.assumed)}.", "")
    if facts := sorted(dict.fromkeys(fact for attempt in attempts for fact in established(attempt)), key=len):
        lines.append("The search found these inductive, so they need no lemma:")
        lines += [line for fact in facts[:_MOST_FACTS] for line in wrapped(fact, "  ", "      ")]
        if facts[_MOST_FACTS:]:
            lines.append(f"  and {counted(len(facts) - _MOST_FACTS, 'longer one')}")
    if cti is None:
        return [*lines, "The search had met no counterexample to induction yet. A longer --timeout may be enough."]
    lines += [*wrapped(_STORY, ""), *[f"  {line}" for line in story(cti)]]
    return [*lines, *wrapped(_ADVICE, ""), *[f"  {form}" for form in _FORMS]]
