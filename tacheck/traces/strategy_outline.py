"""Print the adversary's strategy against coin tosses as an indented outline, with a branch for each outcome."""

from collections.abc import Iterator
from typing import Any, Protocol

from tacheck.core.strategy import Strategy
from tacheck.text.markup import Markup, tag
from tacheck.text.style import Style, counted, wrapped

Json = dict[str, Any]


class Narrator(Protocol):
    """The words for one kind of model. Each method gets the position of a branch."""

    def steps(self, index: int, margin: str) -> list[str]: ...

    def situation(self, index: int) -> list[str]:
        """The state at its end."""

    def toss(self, index: int) -> str:
        """Who tosses which coin at its end."""

    def permutation_text(self, index: int) -> str:
        """The permutation of the processes with which it returns, in words. Empty for the identity."""


def places(strategy: Strategy[Any, Any]) -> dict[int, str]:
    """A name for the end of each branch that has successors."""
    found: dict[int, str] = {}
    situations = [index for index, branch in enumerate(strategy.branches) if len(branch.following) == 1]
    for number, index in enumerate(situations):
        found[index] = f"situation {chr(ord('A') + number % 26)}{number // 26 or ''}"
    tosses = [index for index, branch in enumerate(strategy.branches) if len(branch.following) == 2]
    return found | {index: f"toss {number}" for number, index in enumerate(tosses, 1)}


def return_sentence(strategy: Strategy[Any, Any], index: int, narrator: Narrator) -> str:
    """The sentence that names the earlier situation to which a leaf returns."""
    back = strategy.branches[index].back
    assert back is not None
    when = f", {counted(abs(back.rounds), 'round')} {'later' if back.rounds > 0 else 'earlier'}" if back.rounds else ""
    recast = narrator.permutation_text(index)
    return f"This is {places(strategy)[back.branch]}{when}{', with ' + recast if recast else ''}."


def outline(strategy: Strategy[Any, Any], narrator: Narrator, style: Style) -> list[str]:
    named, branches = places(strategy), strategy.branches

    def told(index: int, margin: str) -> Iterator[str]:
        following = branches[index].following
        yield from narrator.steps(index, margin)
        if not following:
            yield from wrapped(return_sentence(strategy, index, narrator), margin)
        elif len(following) == 1:
            yield f"{margin}This is {named[index]}."
        else:
            yield f"{margin}{style.strong(_capital(named[index]))}: {narrator.toss(index)}."
            for side, child in enumerate(following):
                yield margin + style.strong(f"If it is {side}")
                yield from told(child, margin + "  ")

    lines = ["", style.strong("Opening"), *told(0, "  ")] if branches[0].over or branches[0].steps else []
    for index in [index for index in named if len(branches[index].following) == 1]:
        standing = [line for text in narrator.situation(index) for line in wrapped(text, "  ", "    ")]
        lines += ["", style.strong(_capital(named[index])), *map(style.faint, standing)]
        lines += told(branches[index].following[0], "  ")
    return lines


def chance(strategy: Strategy[Any, Any], lucky_tosses: int) -> str:
    """With which probability the strategy works, given the number of tosses in its opening."""
    if not lucky_tosses:
        return "whichever way the coins fall" if len(strategy.leaves) > 1 else "and no coin is ever tossed"
    return f"with a probability of at least 1/{2**lucky_tosses}, that of the tosses in the opening"


def outline_section(property: str, lines: list[str], anchor: str) -> Markup:
    title = tag("h3", f"{property} is violated, by a strategy")
    return tag("section.strategy", title, tag("pre", "\n".join(lines)), id=anchor)


def branch_json(strategy: Strategy[Any, Any], index: int, steps: list[Json]) -> Json:
    branch, back = strategy.branches[index], strategy.branches[index].back
    renaming = {"renaming": {f"p{a}": f"p{b}" for a, b in back.renaming.items()}} if back and back.renaming else {}
    return {
        "steps": steps,
        "over": branch.over,
        "following": list(branch.following),
        "returns": back and {"branch": back.branch, "rounds": back.rounds, **renaming},
    }


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
