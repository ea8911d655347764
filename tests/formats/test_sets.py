import csv
import gzip
import hashlib
import io
import shutil
import struct
import tarfile
import threading
import zipfile
import zlib
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest

import gqap_ray as gq
from gqap_ray.experiment.spec import load_plan
from gqap_ray.formats import sets
from gqap_ray.formats.files import read_bytes


@pytest.fixture
def mirror(public, monkeypatch):
    with serving((public / "archives" / "CordeauGQAP.zip").read_bytes(), monkeypatch) as address_and_script:
        yield address_and_script


@contextmanager
def serving(archive, monkeypatch):
    """`script` says how the next requests go wrong."""
    script = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            fault = script.pop(0) if script else None
            self.send_response(200)
            self.send_header("Content-Length", str(len(archive)))
            self.end_headers()
            self.wfile.write({None: archive, "drop": archive[:1000], "corrupt": archive[::-1]}[fault])

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", script
        server.shutdown()


def test_a_fetched_set_is_named_in_specs_and_commands(gqap, mirror):
    address, script = mirror
    assert "gqap fetch cordeau" in gqap("info", "cordeau/30-20-95").err
    script.append("drop")
    assert gqap("fetch", "cordeau", "--mirror", address).status == 0
    assert gq.read("cordeau/30-20-95").best_known == 5710645
    assert [len(load_plan({"instances": [name]})) for name in ("cordeau", "cordeau/50-*")] == [21, 3]
    assert "did you mean '30-20-95'" in gqap("info", "cordeau/30-20-95x").err
    script.append("corrupt")
    assert gqap("fetch", "cordeau", "--mirror", address).status == 0
    assert script == ["corrupt"], "a cached download must not be asked for again"


@pytest.mark.parametrize(("fault", "cause"), [("drop", "IncompleteRead"), ("corrupt", "checksum is wrong")])
def test_a_failed_download_leaves_nothing(gqap, mirror, fault, cause):
    address, script = mirror
    script += [fault] * sets.ATTEMPTS
    outcome = gqap("fetch", "cordeau", "--mirror", address)
    assert (outcome.status, cause in outcome.err) == (1, True)
    assert not list(sets.set_folder("cordeau").glob("*"))


def tar_of(members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            (entry := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


def zip_of(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def rar_of(members):
    """In RAR 4's layout, with each member stored as it is."""
    if not shutil.which("bsdtar"):
        pytest.skip("RAR archives need the program bsdtar")

    def block(kind, flags, fields):
        header = struct.pack("<BHH", kind, flags, 7 + len(fields)) + fields
        return struct.pack("<H", zlib.crc32(header) & 0xFFFF) + header

    data = b"Rar!\x1a\x07\x00" + block(0x73, 0, bytes(6))
    for name, content in members.items():
        fields = len(content), len(content), 3, zlib.crc32(content), 0, 20, 0x30, len(name), 0o100644
        data += block(0x74, 0x8000, struct.pack("<IIBIIBBHI", *fields) + name.encode()) + content
    return data + block(0x7B, 0, b"")


@pytest.mark.parametrize(("ending", "packed"), [("tar.gz", tar_of), ("zip", zip_of), ("rar", rar_of)])
def test_members_of_an_archive_are_fetched_by_their_checksums(gqap, monkeypatch, ending, packed):
    members = {"set a/one.txt": b"2\n10\n6\n5\n", "set a/two.txt": b"3\n10\n6\n5\n4\n"}
    listed = [
        sets.Source(f"http://127.0.0.1/all.{ending}", hashlib.sha256(data).hexdigest(), path[6:], path)
        for path, data in members.items()
    ]
    monkeypatch.setattr(sets, "sources", lambda _: listed)
    with serving(packed(members | {"set a/two.txt": b"changed"}), monkeypatch) as (address, _):
        outcome = gqap("fetch", "bpp", "--mirror", address)
    assert (outcome.status, "two.txt is missing or its checksum is wrong" in outcome.err) == (1, True)
    with serving(packed(members), monkeypatch) as (address, script):
        script.append("drop")
        assert gqap("fetch", "bpp", "--mirror", address).status == 0
    assert [gq.read(f"bpp/{name}").n for name in ("one", "two")] == [2, 3]


def test_unpacking_stays_inside_the_folder(tmp_path):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name in ("../up.txt", "/root.txt", "a\\..\\..\\back.txt"):
            archive.writestr(name, "x")
    sets.unpack(data.getvalue(), tmp_path / "set")
    found = sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.txt"))
    assert found == ["set/back.txt", "set/root.txt", "set/up.txt"]


def test_the_shipped_addresses_are_the_published_ones(public):
    with (public / "sources.csv").open() as file:
        published = {(row["url"], row["sha256"]) for row in csv.DictReader(file)}
    with (public / "more_sets.csv").open() as file:
        published |= {(row["url"], row["sha256"]) for row in csv.DictReader(file)}
    with (public / "families.csv").open() as file:
        address = "https://raw.githubusercontent.com/{repository}/{commit}/{path}"
        rows = [row for row in csv.DictReader(file) if row["file"].split("/")[0] in sets.SETS]
        for row in rows:
            if row["file"].startswith("irregular/") and row["file"].endswith(".gz"):  # published unpacked
                row["sha256"] = hashlib.sha256(
                    gzip.decompress((public / row["file"]).read_bytes())
                ).hexdigest()
        published |= {(address.format(**row), row["sha256"]) for row in rows}
    copies = {
        "roadef": public.glob("roadef/*.gz"),
        "tai-e": [*public.glob("tai-e/*.gz"), *public.glob("hard/tai1?5e01.dat")],
        "vmp": public.glob("vmp/*.zip"),
    }
    for name, paths in copies.items():
        assert {each.name: each.sha256 for each in sets.sources(name)} == {
            path.name.removesuffix(".gz"): hashlib.sha256(read_bytes(path)).hexdigest() for path in paths
        }
    shipped = (source for name in sets.SETS if name not in copies for source in sets.sources(name))
    assert {(unquote(url) + f"!{member}" * bool(member), sha256) for url, sha256, _, member in shipped} == {
        (unquote(url), sha256) for url, sha256 in published
    }
