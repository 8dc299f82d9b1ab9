"""An HTTP proxy in front of a real service, through which a test delays, loses or forges calls."""

import json
import threading
from collections import defaultdict, deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Call(BaseHTTPRequestHandler):
    """One request. A mishap is a function that gets it, and hangs up unless it replies."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        proxy = self.server
        self.body = self.rfile.read(int(self.headers["Content-Length"]))
        proxy.calls.append((self.path, json.loads(self.body)))
        self.close_connection = True
        try:
            mishap = proxy.mishaps[self.path].popleft()
        except IndexError:
            mishap = Call.pass_on
        with suppress(OSError):
            mishap(self)

    def forward(self):
        headers = {"Content-Type": "application/json"}
        return self.server.service.post(self.path, content=self.body, headers=headers)

    def pass_on(self):
        response = self.forward()
        self.reply(response.status_code, response.content)

    def reply(self, status, body=b"", headers=()):
        self.send_response(status)
        for name, value in (*headers, ("Content-Length", len(body))):
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
        self.close_connection = False

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    """`mishaps[path]` holds what befalls the next calls to a path. Later ones are passed on."""

    request_queue_size = 128

    def __init__(self, service):
        super().__init__(("127.0.0.1", 0), Call)
        self.service, self.url = service, f"http://127.0.0.1:{self.server_port}"
        self.calls, self.mishaps = [], defaultdict(deque)
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def bodies(self, path):
        return [body for called, body in self.calls if called == path]

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def hang_up(call):
    pass


def lose_answer(call):
    call.forward()


def answer_with(status, body=b"<html>", **headers):
    named = [(name.replace("_", "-"), value) for name, value in headers.items()]
    return lambda call: call.reply(status, body, named)


def problem_body(status, slug):
    return {"type": f"urn:allotter:problem:{slug}", "title": "", "status": status, "detail": slug}


def answer_with_problem(status, slug, **headers):
    return answer_with(status, json.dumps(problem_body(status, slug)).encode(), **headers)


class Delay:
    """Holds a call until `end`. With `hang_up`, its caller is cut off, and it lives on."""

    def __init__(self, hang_up=False):
        self.begun, self._ended, self._done = (threading.Event() for _ in range(3))
        self._hang_up = hang_up

    def __call__(self, call):
        if self._hang_up:
            call.connection.shutdown(2)
        self.begun.set()
        self._ended.wait(60)
        try:
            call.pass_on()
        finally:
            self._done.set()

    def end(self):
        self._ended.set()
        assert self._done.wait(60)
