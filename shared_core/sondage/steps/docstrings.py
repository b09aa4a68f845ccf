"""The parts of a docstring in the numpydoc style."""

import re

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,} *$\n?", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)((?:\n(?: +.*)?$)*)", re.MULTILINE)


def sections_of(docstring: str) -> dict[str, str]:
    """The text under each heading. What stands before the first is under ""."""
    parts = ["", *_HEADING.split(docstring)]
    return {title: text.strip("\n") for title, text in zip(parts[::2], parts[1::2], strict=True)}


def summary_of(docstring: str) -> str:
    """The first paragraph, on one line."""
    return " ".join(sections_of(docstring)[""].split("\n\n")[0].split())


def entries_of(section: str) -> list[tuple[str, str]]:
    """Each name of a list such as Parameters, with its description. A type after it is dropped."""
    return [
        (heading.partition(":")[0].strip(), " ".join(text.split()))
        for heading, text in _ENTRY.findall(section)
    ]


def parameter_help(docstring: str) -> dict[str, str]:
    """The description of each parameter. Several may share one, as in `low, high : float`."""
    sections = sections_of(docstring)
    listed = "\n".join(sections.get(title, "") for title in ("Parameters", "Other Parameters"))
    return {name.strip(): text for names, text in entries_of(listed) for name in names.split(",")}
