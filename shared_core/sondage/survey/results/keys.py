"""The key of a stage: a digest of all that it is given, and of the program that it is."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

import sondage
from sondage.survey.results.products import with_paths


def source_digest(package: Path) -> str:
    """Changes with any of a package's code or templates."""
    digest = hashlib.sha256()
    for path in sorted(path for path in package.rglob("*") if path.suffix in (".py", ".html")):
        digest.update(path.relative_to(package).as_posix().encode())
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


# Taken as the code is loaded: an update under a running program does not change what that does.
PROGRAM = source_digest(Path(sondage.__file__).parent)


def key_of(arguments: Any, content_of: Callable[[Path], Any]) -> str:
    """Paths count by their content, so a key holds when folders move or a stage is redone alike."""
    plain = to_jsonable_python(with_paths(arguments, content_of))
    return hashlib.sha256(json.dumps([PROGRAM, plain]).encode()).hexdigest()
