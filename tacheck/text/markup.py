"""Build HTML safely: all text passes through `tag`, which escapes it."""

import html


class Markup(str):
    """Text that is HTML already."""


def tag(spec: str, *children: object, **attributes: object) -> Markup:
    """An element, named as in CSS: `p.note`. Children that are None, False or empty are left out."""
    name, *classes = spec.split(".")
    attributes = {"class": " ".join(filter(None, classes)) or None, **attributes}
    shown = "".join(
        f' {key.replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    inside = "".join(c if isinstance(c, Markup) else html.escape(str(c)) for c in children if c)
    return Markup(f"<{name}{shown}>{inside}</{name}>")


def controls() -> Markup:
    """The buttons that step through a run."""
    labels = {"first": "⇤ Start", "previous": "← Back", "next": "Next →", "last": "End ⇥"}
    buttons = [tag("button", label, type="button", data_go=go) for go, label in labels.items()]
    return tag("div.controls", *buttons, tag("output", aria_live="polite"), tag("span.keys", "Keys: ← → Home End"))
