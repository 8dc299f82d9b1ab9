"""A real `allotter demo` process."""

import re
import subprocess
import sys

from service_tests.support.server import clean_environment, wait_for


class Demo:
    """Runs in `folder`/work, with `folder`/tmp for its temporary files."""

    def __init__(self, folder, *options, **env):
        self.work, self.tmp, self._output = folder / "work", folder / "tmp", folder / "output"
        self.work.mkdir()
        self.tmp.mkdir()
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "allotter", "demo", *options],
                cwd=self.work,
                env=clean_environment(TMPDIR=str(self.tmp), **env),
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def output(self):
        return self._output.read_text()

    def wait_for(self, pattern):
        def printed():
            ended = self.process.poll() is not None
            found = re.search(pattern, self.output())
            assert found or not ended, self.output()
            return found

        return wait_for(printed, 180)

    @property
    def url(self):
        return self.wait_for(r"Dashboard: (http://\S+)/dashboard")[1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(60)
