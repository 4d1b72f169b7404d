"""Single edits of a protocol's text: of a threshold, a guard, an assignment or a message. Not all can be read."""

import re
from typing import NamedTuple


class Edit(NamedTuple):
    title: str
    text: str


THRESHOLDS = ["1", "T", "T + 1", "2*T", "2*T + 1", "N - 2*T", "N / 2", "N / 2 + 1", "N - T"]
_TERM = r"(?:\([A-Z][\w +*-]*\)|\d+\*[A-Z]\w*|[A-Z]\w*|\d+)"
_THRESHOLD = rf"{_TERM}(?: [-+/] {_TERM})*"
#: Operands with no `&&` or `||` outside their brackets.
_BRACKETED = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)|\{[A-Z][^{};]*\}"
_OPERAND = rf"(?:(?!upon |carries |if |then |never |reachable )(?:{_BRACKETED}|[^&|(){{}};\n]))+?"

#: What to look for, and what to put in its place.
_REWRITES = [
    (rf"{_THRESHOLD}(?= of )", [*THRESHOLDS, r"\g<0> - 1"]),
    (rf"(?<=define Quorum = ){_THRESHOLD}", [*THRESHOLDS, r"\g<0> - 1"]),
    (r" > ", [" >= "]),
    (r" >= ", [" > ", " + 1 >= "]),
    (r" < ", [" <= ", " != ", " > "]),
    (r" <= ", [" < ", " >= ", " == "]),
    (r" == ", [" != ", " <= ", " >= "]),
    (r" != ", [" == "]),
    (r" extends ", [" != "]),
    (r" && ", [" || "]),
    (r" \|\| ", [" && "]),
    (rf"\s(?:&&|\|\|) {_OPERAND}(?= &&| \|\|| \{{ |\s*\{{\n|;|\)| then |\n)", [""]),
    (rf"(?:(?<=upon )|(?<=carries )|(?<=if )|(?<=\()){_OPERAND} (?:&&|\|\|) ", [""]),
    (r"!(?=[a-z(])", [""]),
    (r"(?<=if )[^{};]+?(?= then | \{)", ["true", "false"]),
    (r" [-+] 1\b", ["", " - 2", " + 2"]),
    (r" @ [\w.]+(?: - 1)?", [""]),
    (r"\.parent\b", ["", ".parent.parent"]),
    (r"\bhighest ", [""]),
    (r"\bonce ", [""]),
    (r"\blasting ", [""]),
    (r" from leader", [""]),
    (r"\scarries [^;]+", [""]),
    (r"\btrue\b", ["false"]),
    (r"\bfalse\b", ["true"]),
    (r"(?<=[(,=] )round\b|(?<=\()round\b", ["0", "1"]),
    (r"(?:(?<=[{;] )|(?<=^    ))(?:\w+ = [^;]+|send [^;]+|next round);", [""]),
]


#: Each takes out one conjunct, `if`, `once`, `from leader`, `carries` or threshold.
CHECKS = [
    (rf"\s+&& {_OPERAND}(?= &&| \|\|| \{{ |\s*\{{\n|;|\)| then |\n)", [""]),
    (rf"(?:(?<=upon )|(?<=carries )|(?<=if )|(?<=\()|(?<=\) = )|(?<=\|\| )){_OPERAND}\s+&& ", [""]),
    (r"(?<=\bif )[^{};\n]+?(?= then | \{)", ["true"]),
    (r"\bonce | from leader|\scarries [^;]+", [""]),
    (rf"{_THRESHOLD}(?= of )", ["1"]),
]


def edits(text, rewrites=None):
    """The properties stay as they are."""
    found = {}
    start = text.index("{", re.search(r"^protocol ", text, re.MULTILINE).start())
    end = re.search(r"^\s*(check |\w+: (never|reachable) )", text, re.MULTILINE).start()
    for pattern, replacements in rewrites or [*_REWRITES, *_renamings(text)]:
        for match in re.compile(pattern, re.MULTILINE).finditer(text, start, end):
            for replacement in replacements:
                new = match.expand(replacement)
                line = text.count("\n", 0, match.start()) + 1
                column = match.start() - text.rfind("\n", 0, match.start())
                title = f"line {line}:{column}: `{' '.join(match[0].split())}` becomes `{new.strip()}`"
                found.setdefault(text[: match.start()] + new + text[match.end() :], title)
    return [Edit(title, edited) for edited, title in found.items() if edited != text]


def _renamings(text):
    """One variable for another where it is read, one message for another, and one name of an enumeration."""
    variables = re.findall(r"\b(?:var|input) (\w+):", text)
    messages = re.findall(r"\b([A-Z]\w*)(?=\(\w+:)", text)
    stored = r"(?:(?<== )|(?<=\()|(?<=, )|(?<=decide )|(?<=then )|(?<=else ))"
    rewrites = [(rf"{stored}(?:{'|'.join([*variables, '[a-z]'])})(?=[;,)]| else)", [*variables, "_", "none"])]
    if messages:
        rewrites.append((rf"(?:(?<=of )|(?<=send ))(?:{'|'.join(messages)})\b", messages))
    for group in re.findall(r": \{([\w, ]+)\}", text):
        names = group.split(", ")
        rewrites.append((rf"(?<== )(?:{'|'.join(names)})\b", names))
    return rewrites
