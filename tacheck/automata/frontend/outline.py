"""The first pass over a `.ta` file: resolve includes, unroll loops, and group the declarations by kind."""

import os
from collections import defaultdict

from tacheck.automata.frontend.loops import Bindings, Entry, ExpansionLimit, unroll
from tacheck.core.errors import TacheckError
from tacheck.core.limits import MAX_FILES_DEEP
from tacheck.text.comments import nested_comment_warnings
from tacheck.text.diagnostics import Source
from tacheck.text.parser import parse
from tacheck.text.sources import File, locate
from tacheck.text.tree import Node

#: Declarations that hold a list of entries.
_LISTS = {"parameters", "shared", "unknowns", "local", "locations", "assumptions", "inits", "rules", "rounds"}
_LISTS |= {"premises", "lemmas", "choice"}


class Outline:
    def __init__(self, source: Source, file: File | None) -> None:
        self.file = file
        self.allowance = ExpansionLimit()
        #: The entries of each kind of declaration, in file order. A `start` line counts among the `inits`.
        self.entries: defaultdict[str, list[Entry]] = defaultdict(list)
        #: The first declaration of each kind.
        self.first: dict[str, Node] = {}
        #: What was noticed in the texts, before any of it is given a meaning.
        self.warnings = list(nested_comment_warnings(source))
        self._included: set[str] = set()
        self._including: dict[str, str] = {os.path.realpath(file.path): file.name} if file else {}

        self.allowance.left += len(source.text)
        tree: Node = parse(source, "automaton_file")
        before, self.header, self.name, body, after = tree.args
        self._add([*before, *body, *after], {}, file)

    def include(self, name: str, beside: File | None = None, node: Node | None = None) -> None:
        """Add a file of properties, unless it is there already."""
        try:
            file = locate(name, ".ltl", beside)
            identity = os.path.realpath(file.path)
            check_chain(self._including, identity, file.name, "include")
            if identity in self._included:
                return
            source = file.read()
        except TacheckError as error:
            raise (node.error(error.message, *error.notes) if node else error) from None
        self._included.add(identity)
        self.warnings += nested_comment_warnings(source)
        self._including[identity] = file.name
        self.allowance.left += len(source.text)
        self._add(parse(source, "property_file"), {}, file)
        del self._including[identity]

    def _add(self, nodes: list[Node | None], bindings: Bindings, file: File | None) -> None:
        for entry in unroll(nodes, bindings, self.allowance):
            node = entry.node
            self.first.setdefault(node.kind, node)
            if node.kind == "include":
                self.include(node.args[0].args[0], file, node.args[0])
            elif node.kind == "properties":
                self._add(node.args[0], entry.bindings, file)
            elif node.kind in _LISTS:
                self.entries[node.kind] += unroll(node.args[0], entry.bindings, self.allowance)
            else:
                self.entries["inits" if node.kind == "start" else node.kind].append(entry)


def check_chain(chain: dict[str, str], identity: str, name: str, link: str) -> None:
    """Refuse a file that those being read (their names by real path) lead back to, or one too many."""
    if identity in chain:
        names = list(chain.values())[list(chain).index(identity) :]
        raise TacheckError(f"{link} cycle: {' -> '.join([*names, name])}")
    if len(chain) > MAX_FILES_DEEP:
        raise TacheckError(f"files are nested more than {MAX_FILES_DEEP} deep, which is the limit")
