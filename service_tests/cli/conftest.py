"""The commands run in this process, against a real service."""

import sys
import uuid

import pytest

from allotter.cli.main import main


class Command:
    def __init__(self, monkeypatch, capfd):
        self._monkeypatch, self._capfd = monkeypatch, capfd

    def run(self, words):
        self._monkeypatch.setattr(sys, "argv", ["allotter", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *self._capfd.readouterr()

    def __call__(self, *words):
        code, output, errors = self.run(words)
        assert (code, errors) == (0, "")
        return output

    def fails(self, *words):
        code, output, errors = self.run(words)
        assert (code, output, errors.count("\n")) == (1, "", 1)
        return errors.removeprefix("allotter: ")


@pytest.fixture
def allotter(server, monkeypatch, capfd, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ALLOTTER_URL", server.url)
    for name in ("ALLOTTER_KEY", "ALLOTTER_ADMIN_KEY"):
        monkeypatch.delenv(name, raising=False)
    return Command(monkeypatch, capfd)


@pytest.fixture
def name():
    return f"tenant-{uuid.uuid4().hex[:12]}"
