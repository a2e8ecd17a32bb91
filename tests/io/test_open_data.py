"""The download, against a server on the loopback address. The public one is never asked."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import platformdirs
import pytest
from click.testing import CliRunner

from plumelib.errors import InputError
from plumelib.io import open_data as module
from plumelib.io.open_data import open_data
from plumelib.running.cli import cli

FILES = {"in/a.csv": b"a" * 5000, "out/b.cdf": b"b" * 5000}


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A mirror of a registry of two files. Its `fault` spoils the second."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            mirror.asked.append(self.path)
            body = FILES[self.path.lstrip("/")]
            fault = mirror.fault if self.path.endswith(".cdf") else None
            self.send_response(404 if fault == "gone" else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write({"cut": body[:100], "changed": body.upper()}.get(fault, body))

        def log_message(self, *words):
            pass

    rows = [f"cruise,{p},{len(b)},{hashlib.sha256(b).hexdigest()}\n" for p, b in FILES.items()]
    (tmp_path / "registry.csv").write_text("folder,path,bytes,sha256\n" + "".join(rows))
    with HTTPServer(("127.0.0.1", 0), Handler) as mirror:
        mirror.asked, mirror.fault = [], None
        mirror.url = f"http://127.0.0.1:{mirror.server_port}"
        monkeypatch.setattr(module, "_REGISTRY", tmp_path / "registry.csv")
        monkeypatch.setattr(module, "_URL", mirror.url)
        monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "cache")
        monkeypatch.delenv("PLUMELIB_FIELD_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=mirror.serve_forever, args=[0.01], daemon=True).start()
        yield mirror
        mirror.shutdown()


def download(*words):
    return CliRunner().invoke(cli, ["download", *words], catch_exceptions=False)


def test_nothing_is_fetched_unasked_or_twice(server):
    with pytest.raises(InputError, match=r"plumelib download.*PLUMELIB_FIELD_DATA"):
        open_data("cruise")
    assert not server.asked
    result = download()
    assert result.exit_code == 0
    assert "[2/2] b.cdf" in result.output and "NOAA PMEL" in result.output
    assert sorted(p.read_bytes() for p in open_data("cruise").iterdir()) == list(FILES.values())
    assert download("cruise").exit_code == 0
    assert len(server.asked) == 2


@pytest.mark.parametrize(
    ("fault", "cause"), [("cut", "IncompleteRead"), ("changed", "SHA256"), ("gone", "404")]
)
def test_a_bad_transfer_leaves_nothing_and_the_next_goes_on(server, tmp_path, fault, cause):
    server.fault = fault
    result = download("--url", server.url + "/")
    assert result.exit_code == 2
    assert "b.cdf was not fetched" in result.stderr and cause in result.stderr
    assert [path.name for path in (tmp_path / "cache" / "cruise").iterdir()] == ["a.csv"]
    with pytest.raises(InputError, match=r"b\.cdf is missing"):
        open_data("cruise")
    server.fault, server.asked = None, []
    assert (download().exit_code, server.asked) == (0, ["/out/b.cdf"])


def test_a_folder_serves_instead_while_its_files_are_unchanged(server, tmp_path, monkeypatch):
    download()
    own = (tmp_path / "cache").rename(tmp_path / "own")
    monkeypatch.setenv("PLUMELIB_FIELD_DATA", str(own))
    assert open_data("cruise") == own / "cruise"
    assert (download().exit_code, len(server.asked)) == (0, 2)
    (own / "cruise" / "a.csv").write_text("edited")
    with pytest.raises(InputError, match=r"a\.csv is missing or changed"):
        open_data("cruise")
    download()
    assert open_data("cruise") == tmp_path / "cache" / "cruise"
    assert (own / "cruise" / "a.csv").read_text() == "edited"


def test_an_unknown_name_is_refused(server):
    result = download("cruse")
    assert (result.exit_code, server.asked) == (2, [])
    assert "Did you mean 'cruise'" in result.stderr


@pytest.mark.parametrize("name", ["calnex-2010", "atomic-2020"])
def test_the_registry_describes_the_real_files(field_data, name):
    assert open_data(name) == field_data / name
