"""A loopback proxy that makes moto fail as networks do, or answer as other makes of S3 do."""

import contextlib
import http.client
import http.server
import socket
import struct
import threading

_CODES = {
    403: "AccessDenied",
    412: "PreconditionFailed",
    500: "InternalError",
    501: "NotImplemented",
    503: "SlowDown",
}
RESET, ANSWER_LOST = "reset", "answer lost"


def healthy(request):
    return None


def ceph(request):
    return 412 if '"' in request.headers.get("If-Match", "") else None


def backblaze(request):
    return 501 if request.command == "PUT" and {"If-Match", "If-None-Match"} & set(request.headers) else None


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def _answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in (headers | {"connection": "close"}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)

    def _forward(self, body):
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.server.proxy.upstream)) as moto:
            with self.server.proxy.one_at_a_time:  # moto checks a condition and writes in two steps
                moto.request(self.command, self.path, body, headers)
                answer = moto.getresponse()
            return answer.status, {name.lower(): value for name, value in answer.getheaders()}, answer.read()

    def _serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault, self.close_connection = self.server.proxy.fault(self), True
        if fault is None:
            self._answer(*self._forward(body))
        elif fault in (RESET, ANSWER_LOST):
            if fault == ANSWER_LOST:
                self._forward(body)
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.connection.close()
        else:
            text = f"<Error><Code>{_CODES[fault]}</Code></Error>" if fault in _CODES else "Bad Gateway"
            self._answer(fault, {"content-length": str(len(text))}, text.encode())

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = _serve


class _Server(http.server.ThreadingHTTPServer):
    request_queue_size = 64

    def handle_error(self, *_):
        pass


class Proxy:
    """`fault(request)` gives None to pass a request on, a status to answer with, RESET or ANSWER_LOST."""

    def __init__(self, upstream):
        self.upstream, self.port, self.fault = upstream, 0, healthy
        self.one_at_a_time = threading.Lock()
        self.listen()
        self.url = f"http://127.0.0.1:{self.port}"

    def listen(self):
        self._server = _Server(("127.0.0.1", self.port), _Handler)
        self._server.proxy, self.port = self, self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def refuse_connections(self):
        self._server.shutdown()
        self._server.server_close()
