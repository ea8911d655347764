import itertools
import json
import re
import select
import socket
import socketserver
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import nullcontext, suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.spec import load_plan
from gqap_ray.results import lock, write_buffer
from gqap_ray.results.folder import Folder
from gqap_ray.results.schemas import SCHEMAS, VERSION_KEY, Results
from gqap_ray.results.store import Store
from tests.support import ROOT, awkward, wait_until


def batch(*run_ids, **values):
    rows = [{"run_id": str(run_id), "cost": 1.0, "status": "done"} | values for run_id in run_ids]
    return Results(*(pa.Table.from_pylist(rows, schema) for schema in SCHEMAS.values()))


def add(location, *batches):
    store = Store(Folder(location))
    try:
        for one in batches:
            store.add(one)
    finally:
        store.close()


def assert_sound(folder):
    """Our reader sees each run once, and a plain one none twice. After a new start, both see the same."""
    for dataset in SCHEMAS:
        plain = [
            run for path in (folder / dataset).iterdir() for run in pq.read_table(path)["run_id"].to_pylist()
        ]
        assert len(plain) == len(set(plain))
    seen = [Counter(table["run_id"].to_pylist()) for table in gq.load_results(folder)]
    assert seen[0] == seen[1] == seen[2]
    assert set(seen[0].values()) == {1}
    add(folder)
    assert [Counter(pq.read_table(folder / dataset)["run_id"].to_pylist()) for dataset in SCHEMAS] == seen
    return set(seen[0])


def test_a_later_run_replaces_its_rows(tmp_path):
    add(tmp_path, batch("a", "b"), batch("a", cost=0.5))
    for table in gq.load_results(tmp_path):
        assert sorted(zip(*table.select(["run_id", "cost"]).to_pydict().values(), strict=True)) == [
            ("a", 0.5),
            ("b", 1),
        ]


def test_many_batches_are_compacted(tmp_path):
    add(tmp_path, *(batch(*range(first, first + 50)) for first in range(0, 2500, 50)))
    assert len(assert_sound(tmp_path)) == 2500
    assert len(list(tmp_path.rglob("*.parquet"))) <= 45


@pytest.mark.parametrize("steps", range(10))
def test_dying_at_any_step_of_a_replacement_loses_and_doubles_nothing(tmp_path, monkeypatch, steps):
    add(tmp_path, batch("a", "b"))
    store, count = Store(Folder(tmp_path)), itertools.count()

    def mortal(method):
        return lambda *arguments: sys.exit() if next(count) == steps else method(*arguments)

    for name in ("write", "delete", "move"):
        monkeypatch.setattr(store.folder, name, mortal(getattr(store.folder, name)))
    try:
        store.add(batch("a", "c"))
    except SystemExit:
        assert steps < 9
    store.close()
    assert assert_sound(tmp_path) == ({"a", "b"} if steps < 3 else {"a", "b", "c"})


@pytest.mark.slow
def test_a_writer_killed_at_random_moments_and_read_meanwhile(tmp_path):
    code = (
        "import sys, uuid; from tests.results.test_store import *; store = Store(Folder(sys.argv[1]))\n"
        "while True: store.add(batch(name := uuid.uuid4().hex, 'again')); print(name, flush=True)"
    )
    for delay in np.random.default_rng(0).uniform(0, 0.3, 3):
        with subprocess.Popen(
            [sys.executable, "-c", code, tmp_path], cwd=ROOT, stdout=subprocess.PIPE, text=True
        ) as writer:
            try:
                confirmed = [writer.stdout.readline()]
                with pytest.raises(gq.RunError, match="another gqap is writing there"):
                    Store(Folder(tmp_path))
                for _ in range(5):
                    assert gq.load_results(tmp_path).runs["run_id"].to_pylist().count("again") == 1
                time.sleep(delay)
            finally:
                writer.kill()
            confirmed += writer.stdout.readlines()
        assert assert_sound(tmp_path) >= {name.strip() for name in confirmed if name.endswith("\n")}


def test_a_disk_that_fills_up_gives_a_clear_error_and_keeps_what_was_there(tmp_path):
    resource = pytest.importorskip("resource")
    add(tmp_path, batch("a"))
    store, limits = Store(Folder(tmp_path)), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(gq.RunError, match=r"cannot write .*/batch.* is intact"):
            store.add(batch("a", "b"))
        store.close()
        with pytest.raises(gq.RunError, match="cannot write"):
            Store(Folder(tmp_path))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert assert_sound(tmp_path) == {"a"}


def test_a_place_that_cannot_be_written_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").write_text("precious")
    with pytest.raises(gq.RunError, match="cannot write there"):
        gq.solve(awkward(0), workers=1, time_limit=1000, out=tmp_path / "file")
    assert (tmp_path / "file").read_text() == "precious"


def test_newer_and_damaged_files_are_named_and_left_alone(tmp_path):
    add(tmp_path, batch("a"))
    (path,) = (tmp_path / "runs").iterdir()
    assert pq.read_schema(path).metadata[VERSION_KEY] == b"5"
    pq.write_table(pq.read_table(path).replace_schema_metadata({VERSION_KEY: "6"}), path)
    with pytest.raises(gq.InputError, match="format version 6; upgrade"):
        add(tmp_path)
    path.write_bytes(b"PAR1")
    with pytest.raises(gq.InputError, match=f"{path.name}: it is damaged"):
        add(tmp_path)
    assert len(list(tmp_path.rglob("*.parquet"))) == 3


@pytest.fixture(scope="module")
def s3():
    """A function from a name to an address in a bucket of a local server."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    server = subprocess.Popen(
        [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)], **quiet
    )
    options = f"scheme=http&endpoint_override=127.0.0.1:{port}&region=us-east-1&allow_bucket_creation=true"

    def listening():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        try:
            wait_until(listening)
            Folder(f"s3://key:secret@bucket?{options}").fs.create_dir("bucket")
            yield lambda name: f"s3://key:secret@bucket/{name}?{options}"
        finally:
            server.kill()
            server.wait()


def test_results_on_s3(s3, gqap):
    for seed in (0, 1, 1):
        gq.solve(awkward(0), workers=1, iterations=20, seed=seed, out=s3("results"))
    assert sorted(gq.load_results(s3("results")).runs["seed"].to_pylist()) == [0, 1]
    assert "default has a mean gap" in gqap("report", s3("results")).out
    for mistyped in ("result", "resultz", "results/runs", ""):
        with pytest.raises(gq.InputError, match=r"no such results folder|holds no results"):
            gq.load_results(s3(mistyped))
    assert gqap("report", s3("results"), s3("result")).status == 2


class Outage:
    """A relay to the S3 server that can be cut."""

    def __init__(self, address):
        port, self.cut = int(re.search(r"127.0.0.1:(\d+)", address)[1]), False
        outage = self

        class Relay(socketserver.BaseRequestHandler):
            def handle(self):
                with socket.create_connection(("127.0.0.1", port)) as server, suppress(OSError):
                    other = {server: self.request, self.request: server}
                    while (source := select.select(list(other), [], [])[0][0]) and not outage.cut:
                        if not (data := source.recv(1 << 16)):
                            return
                        other[source].sendall(data)

        self.server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay)
        self.server.daemon_threads = True
        threading.Thread(target=self.server.serve_forever, daemon=True).start()
        self.address = address.replace(f":{port}", f":{self.server.server_address[1]}")


@pytest.mark.parametrize("comes_back", [True, False])
def test_a_sweep_searches_on_through_an_outage_and_loses_nothing(s3, monkeypatch, tmp_path, comes_back):
    monkeypatch.setattr(write_buffer, "RETRY_SECONDS", 0.05)
    monkeypatch.setenv("HOME", str(tmp_path))
    outage, notes = Outage(s3(f"outage-{comes_back}")), []

    class Cutter(Observer):
        note = notes.append

        def finished(self, run, result):
            outage.cut = True
            if run.seed == 3:
                wait_until(lambda: any("the search goes on" in note for note in notes))
                outage.cut = not comes_back
                monkeypatch.setattr(write_buffer, "PATIENCE", 900 * comes_back)

    plan = load_plan({"instances": [awkward(0)], "seeds": 4, "workers": 1, "time_limit": 0.3})
    with nullcontext() if comes_back else pytest.raises(gq.RunError, match="the runs that it lacks are in"):
        api.execute(plan.runs, outage.address, Cutter(), in_process=True)
    outage.server.shutdown()
    outage.server.server_close()
    stored = gq.load_results(s3(f"outage-{comes_back}"), *tmp_path.glob("gqap-results/*"))
    assert sorted(stored.runs["seed"].to_pylist()) == [0, 1, 2, 3]


def test_a_lease_on_s3_excludes_others_until_it_expires(s3):
    folder = Folder(s3("leased"))
    first = Store(folder)
    with pytest.raises(gq.RunError, match=r"^s3://bucket/leased: another gqap is writing there"):
        Store(folder)
    folder.write(
        lock.LEASE_FILE,
        json.dumps({"host": "gone", "pid": 1, "token": "x", "expires": time.time() - 1}).encode(),
    )
    second = Store(folder)
    with pytest.raises(gq.RunError, match="another gqap"):
        first.add(batch("late"))
    first.close()
    second.add(batch("a"))
    second.close()
    assert gq.load_results(s3("leased")).runs["run_id"].to_pylist() == ["a"]
