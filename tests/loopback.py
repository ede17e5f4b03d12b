"""A web server on loopback that answers each path from a script, for the download tests."""

from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from typing import NamedTuple


class Cut(NamedTuple):
    """An answer that promises `content` and hangs up halfway."""

    content: bytes


class Busy(NamedTuple):
    """A 429 answer with this Retry-After header."""

    retry_after: str


class Gate(NamedTuple):
    """An answer that gives `content` only to a client that keeps a cookie across a redirect."""

    content: bytes


@contextmanager
def serving(answers):
    """Yield the address and a count of requests by path.

    A path's answers (bytes, a status or one of the above) come in turn, and the last repeats.
    """
    requests = Counter()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            script = answers.get(self.path, [404])
            answer = script[min(requests[self.path], len(script) - 1)]
            requests[self.path] += 1
            if isinstance(answer, int):
                return self.send_error(answer)
            if isinstance(answer, Busy):
                return self.refer(429, {"Retry-After": answer.retry_after})
            if isinstance(answer, Gate) and self.headers["Cookie"] != "agreed=1":
                return self.refer(302, {"Set-Cookie": "agreed=1", "Location": self.path})
            content = answer.content if isinstance(answer, Cut | Gate) else answer
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            sent = content[: len(content) // 2] if isinstance(answer, Cut) else content
            return self.wfile.write(sent)

        def refer(self, status, headers):
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
