"""A real `allotter serve` process on a free loopback port."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import httpx


def clean_environment(**more):
    """This process's environment, without any Allotter setting but those given."""
    return {k: v for k, v in os.environ.items() if not k.startswith("ALLOTTER_")} | more


def wait_for(condition, seconds=60):
    """The first truthy result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {condition}"
        time.sleep(0.02)
    return result


class Server:
    """Runs in `folder`, which holds its log and, without --redis-url, its data."""

    def __init__(self, folder, *options, admin_key=None, env=None):
        self.folder, self.options, self.admin_key = Path(folder), list(map(str, options)), admin_key
        self.env = clean_environment(**(env or {}))
        if admin_key:
            self.env["ALLOTTER_ADMIN_KEY"] = admin_key
        self.port = 0

    def start(self):
        """Starts it, on the same port as before if it ran before."""
        self.folder.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-m", "allotter", "serve", "--port", str(self.port)]
        with (self.folder / "service.log").open("w") as log:
            self.process = subprocess.Popen(
                command + self.options, cwd=self.folder, env=self.env, stdout=log, stderr=log
            )
        self.url = wait_for(self._announced_url)
        self.port = int(self.url.rpartition(":")[2])
        self.http = self.client()
        self.http.get("/healthz").raise_for_status()
        return self

    def _announced_url(self):
        assert self.process.poll() is None, self.log()
        lines = [line for line in self.log().splitlines() if '"url"' in line and line.endswith("}")]
        return lines and json.loads(lines[0])["url"]

    def client(self, key=None):
        key = key or self.admin_key
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(
            base_url=self.url, headers=headers, timeout=60, trust_env=False, verify=False
        )

    def log(self):
        return (self.folder / "service.log").read_text()

    def helpers(self):
        """The process ids of a lone worker's helpers."""
        command = ["ps", "-A", "-ww", "-o", "ppid=,pid=,args="]
        lines = (line.split() for line in subprocess.check_output(command, text=True).splitlines())
        children = (line for line in lines if int(line[0]) == self.process.pid)
        return [int(line[1]) for line in children if "spawn_main" in " ".join(line)]

    def stop(self, how=signal.SIGTERM):
        self.http.close()
        self.process.send_signal(how)
        return self.process.wait(60)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
