"""How large an input may be. Past a limit the reader refuses it; below, nothing may crash."""

#: Bytes in a file, or characters in a text.
MAX_TEXT = 32 * 2**20
#: Brackets inside one another.
MAX_BRACKETS = 10_000
#: Operators inside one another, where a chain of one operator counts once.
MAX_DEPTH = 1_000
#: Digits of a number, written or computed.
MAX_DIGITS = 100
#: Characters of a name.
MAX_NAME = 1_000
#: Files that lead to one another through `include` or `premises`.
MAX_FILES_DEEP = 100
#: Names, numbers and operators that repetition and abbreviations may add, beyond one for each character.
MAX_EXPANSION = 1_000_000
