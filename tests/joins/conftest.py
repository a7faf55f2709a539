import contextlib
import io
import json

import pytest

from empirics.cli import main


@pytest.fixture(scope="session")
def command():
    """Run a command with --json, and return its document. Fixtures of any scope can use it."""

    def run(*arguments):
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), "--json"])
        assert not stop.value.code
        return json.loads(printed.getvalue())

    return run
