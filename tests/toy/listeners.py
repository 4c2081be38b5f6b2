"""A webhook and a mail server on loopback, which keep what they are sent."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

from toy.lab import wait_for


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.path.encode())  # as many servers' error pages do

    def log_message(self, *_):
        pass


class _Mail(StreamRequestHandler):
    def handle(self):
        if self.server.status != 220:
            self.server.received.append("a connection")
            self.wfile.write(b"%d go away\r\n" % self.server.status)
            return
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                mail = message_from_bytes(
                    b"".join(iter(self.rfile.readline, b".\r\n")), policy=policy.default
                )
                body = mail.get_body(("plain", "html")).get_content()
                self.server.received.append({"subject": mail["Subject"], "body": body, "to": mail["To"]})
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def _listening(server, url, status):
    server.status = status
    server.received, server.url = [], url.format(server.server_address[1])
    server.about = lambda run: wait_for(
        lambda: next((message for message in server.received if run in message["subject"]), None), run
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


def webhook(path="/secret-hook", status=200):
    return _listening(ThreadingHTTPServer(("127.0.0.1", 0), _Webhook), "http://127.0.0.1:{}" + path, status)


def mail_server(login="", status=220):
    url = "mailto://" + login + "127.0.0.1:{}?from=gazeconv@lab.example&to=someone@lab.example"
    return _listening(ThreadingTCPServer(("127.0.0.1", 0), _Mail), url, status)
