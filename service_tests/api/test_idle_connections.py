"""The service's HTTP protocol under uvicorn, with a shorter limit on silence than its own."""

import asyncio
import socket
import threading

import pytest
import uvicorn

from allotter.api.protocol import Http

SILENCE = 0.2
REQUEST = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"


async def slow_app(scope, receive, send):
    await asyncio.sleep(3 * SILENCE)
    await send({"type": "http.response.start", "status": 204, "headers": []})
    await send({"type": "http.response.body", "body": b""})


@pytest.fixture(scope="module")
def address():
    config = uvicorn.Config(
        slow_app, http=Http, ws="none", lifespan="off", log_config=None, timeout_keep_alive=SILENCE
    )
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield listener.getsockname()
        server.should_exit = True
        thread.join()


@pytest.mark.parametrize(
    ("sent", "answers"), [(b"", 0), (REQUEST[:20], 0), (REQUEST, 1), (REQUEST * 2, 2)]
)
def test_a_silent_connection_is_closed_but_not_before_its_answers(address, sent, answers):
    with socket.create_connection(address, timeout=30) as connection:
        connection.sendall(sent)
        with connection.makefile("rb") as stream:
            assert stream.read().count(b"HTTP/1.1 204") == answers
