import gc
import re
import shlex
import subprocess
import sys
from contextlib import nullcontext, suppress
from types import SimpleNamespace

import pytest
from hypothesis import settings

from emulator.commands import main
from tests.helpers import ROOT
from tests.other_seed import shift_seeds

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--other-seed", type=int, default=0, metavar="N", help="shift all seeds")


def pytest_configure(config):
    if other_seed := config.getoption("other_seed"):
        shift_seeds(other_seed)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_collection_finish():
    gc.freeze()  # all that is imported stays, so the collector need not go through it
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _unrendered_plots(request, monkeypatch):
    """Figures are built in every test, but turned into pixels only in those marked `renders`."""
    if request.node.get_closest_marker("renders") is None:
        monkeypatch.setattr("emulator.reporting.plots.style.render", lambda figure, kind: b"plot")
        monkeypatch.setattr("emulator.commands.run._second_core", nullcontext)
        if request.node.get_closest_marker("long") is None:  # the same figures again, narrower
            monkeypatch.setattr("emulator.reporting.pages.page._for_phones", _plots_for_phones)


def _plots_for_phones(pictures, _):
    return [b"plot"] * len(pictures)


@pytest.fixture
def short_pilots(monkeypatch):
    """For tests that do not depend on how well a scheme is tuned."""
    monkeypatch.setattr("emulator.experiment.planning.pilots._USUAL_REQUESTS", 400)
    monkeypatch.setattr("emulator.experiment.planning.pilots._FEWEST_REQUESTS", 100)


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
    page = (ROOT / "docs" / "guides" / "add-a-scheme.md").read_text(encoding="utf-8")
    path = tmp_path / "my_scheme.py"
    path.write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    return path


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback. Gives its address and the processes."""
    home, processes = tmp_path / "cluster", []
    home.mkdir()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": home}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "address.json"]
    for role in (["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2):
        processes.append(subprocess.Popen([sys.executable, "-m", "dask", *role, *common], **quiet))
    try:
        from distributed import Client

        with Client(
            scheduler_file=home / "address.json", set_as_default=False, timeout=60
        ) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, processes
    finally:
        for process in processes:
            with suppress(ProcessLookupError):
                process.kill()
            process.wait()
