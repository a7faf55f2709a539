import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# The tests' workers fill the cores already.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def own_state_folder(tmp_path_factory):
    """Keep the record of written files out of the user's folders, and let faults show whole."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.setenv("FISCALUNION_DEBUG", "1")
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real agency files, which the repository does not hold."""
    folder = Path(os.environ.get("FISCALUNION_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("no real agency files: set FISCALUNION_SHARED to the folder that holds them")
    return folder


@pytest.fixture(scope="session")
def reference():
    """Read a file of results from other programs and known models."""
    return lambda name: json.loads((ROOT / "tests" / "reference" / name).read_text("utf-8"))


@dataclass
class Finished:
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""
    from empirics.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run
