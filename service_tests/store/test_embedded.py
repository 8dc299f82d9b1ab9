import os
import shlex
import shutil
import signal
import stat
import subprocess

import pytest
import redis

from allotter.errors import Conflict, Invalid, Unavailable
from allotter.store.embedded.server import EmbeddedServer
from benchmarks.faults.node import until
from service_tests.support.till import Till

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    "name",
    ["a b", "100%25 #?&", "--port 1", "\"quo'tes\\", "données-🛒", "line\nbreak", "long/" * 60],
    ids=["space", "url", "option", "quotes", "unicode", "newline", "long"],
)
async def test_state_lasts_in_a_directory_with_an_odd_path(tmp_path_factory, connect, name):
    folder = tmp_path_factory.mktemp("d") / name
    with EmbeddedServer(folder) as server:
        till = await Till(connect(server.url)).open()
        await till.sell("order", stock=3)
        with pytest.raises(Conflict, match="in use by another Allotter"), EmbeddedServer(folder):
            pass
    with EmbeddedServer(folder) as server:
        assert (await Till(connect(server.url), name=till.name).look()).used == {"stock": 3}


def test_a_second_start_is_refused_under_another_name_for_the_directory(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "data")
    with (
        EmbeddedServer(tmp_path / "data"),
        pytest.raises(Conflict, match="--data-dir"),
        EmbeddedServer(tmp_path / "alias"),
    ):
        pass


def test_a_file_in_place_of_the_directory_is_refused(tmp_path):
    (tmp_path / "data").write_text("precious")
    with pytest.raises(Invalid, match="--data-dir"), EmbeddedServer(tmp_path / "data"):
        pass
    assert (tmp_path / "data").read_text() == "precious"


def test_it_is_private_and_syncs_before_each_reply(tmp_path):
    with EmbeddedServer(tmp_path) as server, redis.Redis.from_url(server.url) as client:
        found = client.config_get("port", "appendonly", "appendfsync", "unixsocket")
        private = [found.pop("unixsocket"), tmp_path / "appendonlydir"]
        assert [stat.S_IMODE(os.stat(each).st_mode) & 0o077 for each in private] == [0, 0]
    assert found == {"port": "0", "appendonly": "yes", "appendfsync": "always"}


def test_a_stale_process_id_in_the_directory_is_not_acted_on(tmp_path, monkeypatch):
    signalled = []
    monkeypatch.setattr(os, "killpg", lambda *arguments: signalled.append(arguments))
    (tmp_path / "store.pid").write_text(str(os.getpid()))
    with EmbeddedServer(tmp_path):
        assert signalled == []


async def test_it_comes_back_each_time_that_it_is_killed(tmp_path, connect):
    with EmbeddedServer(tmp_path) as server:
        till = await Till(connect(server.url)).open()
        for number in range(3):
            await till.sell(str(number), stock=1)
            os.kill(int((tmp_path / "store.pid").read_text()), signal.SIGKILL)
            assert (await till.look()).used == {"stock": number + 1}


async def test_a_copy_of_a_running_stores_files_is_a_backup(tmp_path, connect):
    with EmbeddedServer(tmp_path / "live") as server:
        till = await Till(connect(server.url)).open()
        await till.sell("order", stock=3)
        shutil.copytree(tmp_path / "live/appendonlydir", tmp_path / "copy/appendonlydir")
    with EmbeddedServer(tmp_path / "copy") as server:
        assert (await Till(connect(server.url), name=till.name).look()).used == {"stock": 3}


@pytest.mark.parametrize(
    ("lost", "zeros"), [(100, 0), (100, 100), (100, 4096), (3, 3), (0, 4096)], ids=str
)
async def test_a_torn_tail_is_cut_off_at_a_commit_kept_and_logged(
    tmp_path, connect, caplog, lost, zeros
):
    with EmbeddedServer(tmp_path) as server:
        till = await Till(connect(server.url)).open()
        await till.sell("whole", stock=1)
        await till.sell("last", stock=10)
    (file,) = tmp_path.glob("appendonlydir/*.incr.aof")
    file.write_bytes(torn := file.read_bytes()[: -lost or None] + bytes(zeros))
    with EmbeddedServer(tmp_path) as server:
        till = Till(connect(server.url), name=till.name)
        expected = ([b"whole"], {"stock": 1}) if lost else ([b"whole", b"last"], {"stock": 11})
        assert (await till.decisions(), (await till.look()).used) == expected
    (copy,) = tmp_path.glob("torn-*")
    assert copy.read_bytes() == torn
    assert str(copy) in caplog.text


@pytest.mark.parametrize("damage", [bytes(12), b"*1\r\n$99999\r\n"], ids=["zeros", "length"])
async def test_damage_further_in_is_refused_with_a_command_that_works(tmp_path, connect, damage):
    folder = tmp_path / "a b"
    with EmbeddedServer(folder) as server:
        till = await Till(connect(server.url)).open()
        await till.sell("before", stock=1)
        (file,) = folder.glob("appendonlydir/*.incr.aof")
        place = file.stat().st_size
        await till.sell("damaged", stock=10)
        await till.sell("after", stock=100)
    text = file.read_bytes()
    file.write_bytes(damaged := text[:place] + damage + text[place + len(damage) :])
    with pytest.raises(Unavailable, match="is damaged") as refusal, EmbeddedServer(folder):
        pass
    assert file.read_bytes() == damaged
    command = shlex.split(str(refusal.value).rpartition("with: ")[2])
    subprocess.run(command, input=b"y\n", capture_output=True, check=True)  # noqa: ASYNC221
    with EmbeddedServer(folder) as server:
        assert (await Till(connect(server.url), name=till.name).look()).used == {"stock": 1}


def test_a_damaged_file_stops_the_start_and_is_left_as_it_is(tmp_path):
    with EmbeddedServer(tmp_path):
        file = until(lambda: next(tmp_path.glob("appendonlydir/*.incr.aof"), None), "its file")
    file.write_bytes(b"not a command\r\n")
    with (
        pytest.raises(Unavailable, match=r"store\.log.*append only file"),
        EmbeddedServer(tmp_path),
    ):
        pass
    assert file.read_bytes() == b"not a command\r\n"
