"""The lab service on someone else's Prefect server: one with CSRF protection, small pages and an API key.

    python tests/benchmarks/strict_server.py

Prefect's own server has no keys, so a gateway on loopback stands before it and refuses a request without one.
`forget` must do without this server's database.
"""

import shutil
import socket
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from socketserver import BaseRequestHandler, ThreadingTCPServer

sys.path.insert(0, str(Path(__file__).parents[1]))

from toy import job, listeners
from toy.lab import Lab, free_port, is_listening, wait_for

KEY = "pnu_not-a-real-key"


class Gateway(BaseRequestHandler):
    def handle(self):
        head = self.request.recv(65536)
        # A websocket says who it is only once it is open.
        if f"Bearer {KEY}".encode() not in head and b"upgrade: websocket" not in head.lower():
            self.server.refused += 1
            self.request.sendall(b"HTTP/1.1 401 No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
            return
        with socket.create_connection(("127.0.0.1", self.server.behind)) as server:
            server.sendall(head)
            threading.Thread(target=pump, args=(self.request, server), daemon=True).start()
            pump(server, self.request)


def pump(source, sink):
    with suppress(OSError):
        shutil.copyfileobj(source.makefile("rb", buffering=0), sink.makefile("wb", buffering=0))
        sink.shutdown(socket.SHUT_WR)


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadingTCPServer(("127.0.0.1", 0), Gateway) as gateway,
        listeners.webhook() as hook,
    ):
        gateway.behind, gateway.refused, gateway.daemon_threads = free_port(), 0, True
        threading.Thread(target=gateway.serve_forever, daemon=True).start()
        strict = {
            "PREFECT_HOME": f"{folder}/theirs",
            "PREFECT_SERVER_CSRF_PROTECTION_ENABLED": "true",
            "PREFECT_SERVER_API_DEFAULT_LIMIT": "2",
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        }
        url = f"http://127.0.0.1:{gateway.server_address[1]}/api"
        lab = Lab(Path(folder), PREFECT_API_URL=url, PREFECT_API_KEY=KEY)
        start = ("server", "start", "--no-ui", "--host", "127.0.0.1", "--port", gateway.behind)
        with Lab(Path(tempfile.mkdtemp(dir=folder))).start(*start, program="prefect", **strict):
            wait_for(lambda: is_listening(gateway.behind))
            with lab.serve("--workers", 1):
                lab("notify", "add", hook.url, "--always")
                study = job.write(
                    lab.folder / "toy.json", {"a": {"value": 1}, "b": {"value": 2, "raise": folder}}
                )
                name = lab("run", study, "--detach", "--no-report").stdout.strip()
                assert "item b" in hook.about(name)["body"]
                lab("schedule", "add", study, "--cron", "0 2 29 2 *")
                assert len(lab.json("schedule", "list")) == 1
                colleague = {"GAZECONV_HOME": f"{folder}/colleague"}
                assert len(lab.json("logs", name, **colleague)) > 2
                assert "1 run, were deleted" in lab("forget", study, "--subject", "b", "--yes").stdout
                lab("status", name, status=2, **colleague)
                lab("run", study, "--no-report")
                assert gateway.refused == 0
                assert "PREFECT_API_KEY" in lab("status", PREFECT_API_KEY="", **colleague).stderr
        gateway.shutdown()
    print("A detached run, a foreground run, a schedule, a notification, the logs and forget all worked.")


if __name__ == "__main__":
    main()
