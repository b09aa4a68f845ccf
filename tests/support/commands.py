"""The command line, in this process."""

from typer.testing import CliRunner

from sondage.cli import app


def command(*words, code=0):
    result = CliRunner().invoke(app, [str(word) for word in words])
    assert result.exit_code == code, result.output
    return result
