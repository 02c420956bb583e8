"""The download, against a server on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from streampca.experiments.genomics.download import download

CONTENT = bytes(range(256)) * 2000
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if self.server.ranges else 0
        self.server.starts.append(start)
        self.send_response(self.server.status or (206 if start else 200))
        self.send_header("Content-Length", str(len(CONTENT) - start))
        self.end_headers()
        self.wfile.write(CONTENT[start : self.server.cuts.pop(0) if self.server.cuts else None])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.starts, server.cuts, server.ranges, server.status = [], [], True, None
        server.url = f"http://127.0.0.1:{server.server_port}/cells.h5"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("size", [len(CONTENT), None])
def test_a_broken_connection_resumes(server, tmp_path, ranges, size):
    server.cuts, server.ranges = [200_000], ranges
    download(tmp_path / "a", server.url, SHA256, size, pause=0)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [CONTENT]
    assert (server.starts[1] > 0) == ranges


def test_a_later_run_resumes_and_no_partial_file_has_the_name(server, tmp_path):
    server.cuts = [2**17] * 5
    with pytest.raises(OSError, match="Run again to resume"):
        download(tmp_path / "a", server.url, SHA256, pause=0)
    assert not (tmp_path / "a").exists()
    download(tmp_path / "a", server.url, SHA256, pause=0)
    assert ((tmp_path / "a").read_bytes(), server.starts[-1]) == (CONTENT, 2**17)


def test_a_damaged_leftover_is_fetched_again(server, tmp_path):
    (tmp_path / ".a.part").write_bytes(b"junk")
    download(tmp_path / "a", server.url, SHA256)
    assert (tmp_path / "a").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("sha256", "size", "status", "message"),
    [("0" * 64, None, None, "SHA-256"), (SHA256, 99, None, "size"), (SHA256, None, 404, "404")],
)
def test_a_wrong_file_leaves_nothing(server, tmp_path, sha256, size, status, message):
    server.status = status
    with pytest.raises((ValueError, OSError), match=message):
        download(tmp_path / "a", server.url, sha256, size)
    assert not list(tmp_path.iterdir())
