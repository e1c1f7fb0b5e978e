import re
import shlex
from types import SimpleNamespace

import pytest
from hypothesis import settings

from emulator.commands import main
from tests.helpers import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def clcd(monkeypatch, capsys):
    """Run the command in this process. Gives its exit status, output and errors."""

    def call(line):
        monkeypatch.setattr("sys.argv", ["clcd", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code or 0, out=out, err=err)

    return call


@pytest.fixture
def tutorial(tmp_path):
    """The tutorial's scheme, saved as my_scheme.py."""
    page = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")
    path = tmp_path / "my_scheme.py"
    path.write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    return path
