import json

import pytest
import typer
from typer.testing import CliRunner

from olefin.cli.doctor import doctor as command

app = typer.Typer(rich_markup_mode=None)
app.command()(command)


class Answer(dict):
    def of(self, check, level=None):
        return [f for f in self["findings"] if f["check"] == check and level in (None, f["level"])]

    def names(self, check, level=None):
        return {name for finding in self.of(check, level) for name in finding["names"]}

    def words(self, check, level=None):
        return "\n".join(finding["message"] for finding in self.of(check, level))


@pytest.fixture
def doctor():
    def run(*arguments, code=0, as_json=True):
        done = CliRunner().invoke(app, [*map(str, arguments), *["--json"] * as_json], catch_exceptions=False)
        assert done.exit_code == code, done.output
        return Answer(json.loads(done.stdout)) if as_json else done.stdout

    return run
