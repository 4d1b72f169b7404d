"""Format an adversary's strategy against a multi-round automaton with coins, as terminal text and as JSON."""

from collections.abc import Iterable, Mapping

from tacheck.automata.frontend.short_printer import formula_text
from tacheck.automata.frontend.wording import rule_text, update_text
from tacheck.automata.model.automaton import COMMON_COIN, Automaton
from tacheck.automata.model.strategy import AutomatonStrategy, RoundMove
from tacheck.automata.semantics.strategy_replay import RoundState, replay_on_rounds
from tacheck.automata.traces.terminal import labelled
from tacheck.core.formula import Formula
from tacheck.text.style import Style, assignments, wrapped
from tacheck.traces.strategy_outline import Json, branch_json, chance, outline


class RoundAttack:
    def __init__(self, automaton: Automaton, formula: Formula, strategy: AutomatonStrategy, style: Style) -> None:
        self._automaton, self._formula, self._strategy, self._style = automaton, formula, strategy, style
        self._ends = replay_on_rounds(automaton, formula, strategy)
        self._shown = 0

    def lines(self) -> list[str]:
        self._shown, style, start = 0, self._style, self._strategy.start
        heading = {
            "Property": f"almost surely {formula_text(self._formula, self._automaton)}",
            "Parameters": assignments(start.parameters),
            "Start": _occupied(start.initial),
        }
        lines = [line for label, text in heading.items() if text for line in labelled(label, text, style)]
        opening = self._ends[0]
        local = [move for move in self._strategy.branches[0].steps if self._coin(move) == "local"]
        tosses = len(local) + sum("common" in stand.tossed for stand in opening)
        conclusion = (
            f"the adversary can go on like this for ever, {chance(self._strategy, tosses)}. "
            "Every round then meets the premises and misses the goal."
        )
        lines += outline(self._strategy, self, style)
        return [*lines, "", style.strong("The property breaks because"), *wrapped(conclusion, "  ")]

    def _coin(self, move: RoundMove) -> str | None:
        rules = self._automaton.rules
        toss = rules[move.step.rule].toss if move.step and move.step.rule < len(rules) else None
        return toss.coin if toss else None

    def steps(self, index: int, margin: str) -> list[str]:
        rows = [row for row in map(self._row, self._strategy.branches[index].steps) if row]
        width = max((len(what) for _, what, _ in rows), default=0)
        lines = []
        for round_, what, effect in rows:
            self._shown += 1
            lines.append(
                f"{margin}{self._shown:>2}  round {round_}  {what:<{width}}  {self._style.faint(effect)}".rstrip()
            )
        return lines

    def _row(self, move: RoundMove) -> tuple[int, str, str] | None:
        step, rules = move.step, self._automaton.rules
        if step is None:
            return (move.round, "begins", _occupied(move.shared)) if any(move.shared.values()) else None
        if step.rule >= len(rules):
            return move.round, f"{step.times} x {step.source} -> {step.target}", f"on to round {move.round + 1}"
        rule = rules[step.rule]
        effects = [f"{rule.toss.coin} coin {rule.toss.side}" if rule.toss else "", update_text(rule)]
        return move.round, f"{step.times} x {rule_text(rule)}", "; ".join(filter(None, effects))

    def situation(self, index: int) -> list[str]:
        over = self._strategy.branches[index].over
        standing = [(number, self._standing(stand)) for number, stand in enumerate(self._ends[index][over:], over + 1)]
        return [f"round {number}: {text}" for number, text in standing if text] or ["no process is left"]

    def _standing(self, stand: RoundState) -> str:
        """The state of a round, without the processes that have switched to the next."""
        variables = self._automaton.locations + self._automaton.shared
        values = {name: stand.values.get(name, 0) - stand.left.get(name, 0) for name in variables}
        if "common" not in stand.tossed:
            return _occupied(values)
        coin = values.pop(COMMON_COIN)
        return f"{_occupied(values)}; the common coin is known to be {coin}"

    def toss(self, index: int) -> str:
        move = self._strategy.branches[self._strategy.branches[index].following[0]].steps[0]
        assert move.step is not None
        if self._coin(move) == "common":
            return f"a process in {move.step.source} is the first to read the common coin of round {move.round}"
        return f"a process in {move.step.source} tosses its local coin"

    def permutation_text(self, index: int) -> str:
        return ""


def strategy_json(automaton: Automaton, strategy: AutomatonStrategy) -> Json:
    def steps(moves: Iterable[RoundMove]) -> list[Json]:
        return [move_json(automaton, move) for move in moves]

    return {"branches": [branch_json(strategy, at, steps(one.steps)) for at, one in enumerate(strategy.branches)]}


def move_json(automaton: Automaton, move: RoundMove) -> Json:
    step = move.step
    if step is None:
        return {"round": move.round, "begins": dict(move.shared)}
    found = {"round": move.round, "rule": step.rule, "from": step.source, "to": step.target, "times": step.times}
    if step.rule >= len(automaton.rules):
        return found | {"switch": True}
    rule = automaton.rules[step.rule]
    return found | {"name": rule.name} | ({"coin": rule.toss.coin, "side": rule.toss.side} if rule.toss else {})


def _occupied(values: Mapping[str, int]) -> str:
    return assignments({name: value for name, value in values.items() if value})
