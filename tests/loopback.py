"""A web server on loopback that answers each path from a script, for the download tests."""

from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from typing import NamedTuple


class Cut(NamedTuple):
    """An answer that promises `content` and hangs up halfway."""

    content: bytes


@contextmanager
def serving(answers):
    """Yield the address and a count of requests by path.

    A path's answers (bytes, a Cut or a status) are given in turn, and the last one from then on.
    """
    requests = Counter()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            script = answers.get(self.path, [404])
            answer = script[min(requests[self.path], len(script) - 1)]
            requests[self.path] += 1
            if isinstance(answer, int):
                self.send_error(answer)
                return
            content = answer.content if isinstance(answer, Cut) else answer
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content[: len(content) // 2] if isinstance(answer, Cut) else content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
