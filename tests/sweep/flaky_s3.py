"""A proxy on loopback, before the tests' S3 server. It counts requests, and fails on demand."""

import http.client
import http.server
import threading
import urllib.parse

_UNAVAILABLE = b"<Error><Code>ServiceUnavailable</Code><Message>Try later</Message></Error>"
_EXPIRED = b"<Error><Code>ExpiredToken</Code><Message>The token has expired</Message></Error>"


class FlakyS3(http.server.ThreadingHTTPServer):
    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = urllib.parse.urlsplit(upstream).netloc
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        # While this is set, every request is answered with 503.
        self.is_down = False
        # Likewise with ExpiredToken
        self.is_expired = False
        # While this is set, a conditional write is passed on as a plain one.
        self.drops_conditions = False
        # Called with each request and its body, before it is passed on
        self.before = lambda request, body: None
        # So many conditional writes take effect, and then lose their reply.
        self.replies_to_lose = 0

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Clients are killed on purpose."""


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _forward(self):
        proxy = self.server
        body = self.rfile.read(length := int(self.headers.get("Content-Length", 0)))
        if len(body) < length:
            raise ConnectionError
        proxy.requests.append(f"{self.command} {self.path}")
        proxy.before(f"{self.command} {self.path}", body)
        status, content = (400, _EXPIRED) if proxy.is_expired else (503, _UNAVAILABLE)
        headers = [("Content-Length", len(content))]
        if not (proxy.is_down or proxy.is_expired):
            dropped = ["Expect", *["If-None-Match"] * proxy.drops_conditions]
            upstream = http.client.HTTPConnection(proxy.upstream)
            sent = {name: value for name, value in self.headers.items() if name not in dropped}
            upstream.request(self.command, self.path, body, sent)
            reply = upstream.getresponse()
            status, headers, content = reply.status, reply.getheaders(), reply.read()
            upstream.close()
            if "If-None-Match" in self.headers and proxy.replies_to_lose:
                proxy.replies_to_lose -= 1
                self.close_connection = True
                return
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content * (self.command != "HEAD"))

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = _forward

    def log_message(self, *_):
        pass
