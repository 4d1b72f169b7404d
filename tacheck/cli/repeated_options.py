"""An argument parser that warns of an option given twice, where argparse silently keeps the last value."""

from argparse import Action, ArgumentParser, Namespace
from collections import Counter
from typing import Any


class CommandParser(ArgumentParser):
    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(command, description=description, allow_abbrev=False)
        self.uses: Counter[Action] = Counter()
        self.register("action", None, _Value)
        self.register("action", "store_true", _Switch)

    def warnings(self) -> tuple[str, ...]:
        """After parsing: one for each option that is given again, unless it gathers its values."""
        found = []
        for action, count in self.uses.items():
            if action.option_strings and count > 1:
                times = "twice" if count == 2 else f"{count} times"
                effect = "once is enough" if isinstance(action, _Switch) else "only the last one counts"
                found.append(f"{action.option_strings[-1]} is given {times}: {effect}")
        return tuple(found)


class _Value(Action):
    def __call__(self, parser: Any, namespace: Namespace, values: Any, option_string: str | None = None) -> None:
        parser.uses[self] += 1
        setattr(namespace, self.dest, values)


class _Switch(_Value):
    def __init__(self, option_strings: list[str], dest: str, help: str | None = None) -> None:
        super().__init__(option_strings, dest, nargs=0, default=False, help=help)

    def __call__(self, parser: Any, namespace: Namespace, values: Any, option_string: str | None = None) -> None:
        super().__call__(parser, namespace, values=True)
