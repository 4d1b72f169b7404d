"""Read an automaton from its source, with the options of the command line and the files named as its premises."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from tacheck.automata.frontend.builder import build
from tacheck.automata.frontend.loops import Entry, interpolate_name
from tacheck.automata.frontend.outline import Outline, check_chain
from tacheck.automata.model.automaton import Automaton, Premise
from tacheck.core.errors import TacheckError
from tacheck.core.formula import Formula, names
from tacheck.core.recursion import deep_recursion
from tacheck.text.diagnostics import Source, did_you_mean, listing
from tacheck.text.parser import parse
from tacheck.text.sources import File, locate, source
from tacheck.text.tree import Node

PathLike = str | os.PathLike[str]


@deep_recursion()
def read_automaton(
    text: Source,
    file: File | None,
    ltl: PathLike | Iterable[PathLike],
    formula: str | Iterable[str] | None,
    resilience: str | None,
    *,
    keep_text: bool = False,
) -> Automaton:
    """The properties of the `ltl` files and then each `formula` are added to the text's own.

    `resilience` replaces its assumptions, except those on unknowns alone. A template has a `draft`, and with
    `keep_text` so has any automaton.
    """
    outline = Outline(text, file)
    for path in [ltl] if isinstance(ltl, str | os.PathLike) else ltl:
        outline.include(os.fspath(path))
    formulas = [formula] if isinstance(formula, str) else list(formula or ())
    outline.allowance.left += sum(map(len, formulas)) + len(resilience or "")
    extra = [
        parse(source(f"<formula {number}>" if formulas[1:] else "<formula>", given), "formula_option")
        for number, given in enumerate(formulas, 1)
    ]
    assumed = None if resilience is None else parse(source("<resilience>", resilience), "resilience_option")
    left = outline.allowance.left
    automaton = _Premises(file).attach(build(outline, extra, assumed), outline)
    if not automaton.unknowns and not keep_text:
        return automaton
    return replace(automaton, draft=_Draft(automaton, outline, extra, assumed, left))


@dataclass
class _Draft:
    template: Automaton
    outline: Outline
    #: The options, parsed.
    formulas: list[Node]
    resilience: list[Node] | None
    #: What the allowance was before the template was built.
    allowance: int

    @deep_recursion()
    def read(self, values: Mapping[str, int]) -> Automaton:
        self.outline.allowance.left = self.allowance
        return _Premises(self.outline.file).attach(
            build(self.outline, self.formulas, self.resilience, values), self.outline
        )

    @deep_recursion()
    def write(self, values: Mapping[str, int], automaton: Automaton) -> str:
        from tacheck.automata.frontend.source_printer import format_written

        entries = self.outline.entries
        assumptions = entries["assumptions"] if self.resilience is None else [Entry(n, {}) for n in self.resilience]
        stated = [Entry(node.args[1], bindings) for node, bindings in entries["lemmas"] + entries["property"]]
        stated += [Entry(node, {}) for node in self.formulas]
        names = [found.name for found in self.template.lemmas + self.template.properties]
        return format_written(self.outline, assumptions, dict(zip(names, stated, strict=True)), values, automaton)


class _Premises:
    """Loads the automata that one rests on, and those that they rest on."""

    def __init__(self, file: File | None) -> None:
        self._chain = {os.path.realpath(file.path): file.name} if file else {}
        self._loaded: dict[tuple[str, tuple[str, ...], tuple[Formula, ...]], Automaton] = {}

    def attach(self, automaton: Automaton, outline: Outline) -> Automaton:
        premises = [self._premise(automaton, entry, outline.file) for entry in outline.entries["premises"]]
        return replace(automaton, premises=tuple(premises))

    def _premise(self, automaton: Automaton, entry: Entry, beside: File | None) -> Premise:
        (path, labels, purpose), bindings = entry.node.args, entry.bindings
        other = self._automaton(automaton, path, beside)
        offered = {found.name: found for found in other.properties}
        properties = []
        for label in labels:
            name = interpolate_name(label, bindings)
            if name not in offered:
                raise label.error(f"{other.file} has no property `{name}`", *did_you_mean(name, offered))
            if offered[name].reachable:
                raise label.error(f"a premise speaks of all runs, but `{name}` is a `reachable` property")
            if offered[name].almost_surely:
                raise label.error(f"a premise speaks of all runs, but `{name}` holds only `almost surely`")
            properties.append(offered[name])
        only_for = interpolate_name(purpose, bindings) if purpose else None
        known = [*automaton.formulas, *[n for n in ("reliable", "progress") if n not in automaton.declared]]
        if only_for is not None and only_for not in known:
            message = f"`{only_for}` is not a named formula that properties can use, `reliable` or `progress`"
            raise purpose.error(message, *did_you_mean(only_for, known))
        return Premise(other, tuple(properties), only_for)

    def _automaton(self, naming: Automaton, path: Node, beside: File | None) -> Automaton:
        try:
            file = locate(path.args[0], ".ta", beside)
            identity = os.path.realpath(file.path)
            check_chain(self._chain, identity, file.name, "premise")
            key = identity, naming.parameters, naming.assumptions
            if key in self._loaded:
                return self._loaded[key]
            text = file.read()
        except TacheckError as error:
            raise path.error(error.message, *error.notes) from None
        outline = Outline(text, file)
        other = build(outline, [], None)
        if other.unknowns:
            raise path.error(f"{file.name} is a template, so its properties cannot be premises")
        if foreign := [f"`{name}`" for name in other.parameters if name not in naming.parameters]:
            raise path.error(
                f"{file.name} has parameters that this automaton lacks: {listing(foreign)}",
                "a premise is checked under the assumptions of the automaton that names it",
            )
        # Dropping the other assumptions only asks more of the premise.
        assumptions = tuple([part for part in naming.assumptions if names(part) <= set(other.parameters)])
        stated = {**other.stated, **{part: naming.stated[part] for part in assumptions}}
        other = replace(other, assumptions=assumptions, stated=stated, file=file.name, bundled=file.bundled)
        self._chain[identity] = file.name
        self._loaded[key] = self.attach(other, outline)
        del self._chain[identity]
        return self._loaded[key]
