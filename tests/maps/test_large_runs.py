import os
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest

import bifurcation as bf
from bifurcation.maps.tiles import MapJob
from bifurcation.storage.store import MemoryStore

AXES = {"beta": np.linspace(0.5, 2.5, 120), "tau": np.linspace(0, 30, 120)}
KILLED_RUN = """
import os, signal, sys, numpy as np, bifurcation as bf
from bifurcation.storage.store import FileStore
put = FileStore.put
def dying(self, number, *rest):
    put(self, number, *rest)
    if number == 4:
        os.kill(os.getpid(), signal.SIGKILL)
FileStore.put = dying
axes = {"beta": np.linspace(0.5, 2.5, 120), "tau": np.linspace(0, 30, 120)}
bf.stability_map(bf.load_model("awareness_delay"), axes, workers=1, store=sys.argv[1])
"""


@pytest.fixture(scope="module")
def local(awareness):
    return bf.stability_map(awareness, AXES)


def test_a_killed_run_resumes_with_only_the_missing_tiles(awareness, local, tmp_path, monkeypatch):
    store = tmp_path / "map.h5"
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, store]).returncode == -signal.SIGKILL
    with pytest.warns(bf.BifurcationWarning, match="only 5 of"):
        assert bf.load(store)["map"].status[-1, -1] == "failed"
    computed, compute = [], MapJob.__call__
    monkeypatch.setattr(MapJob, "__call__", lambda job, tile: computed.append(tile) or compute(job, tile))
    assert bf.stability_map(awareness, AXES, store=store) == local == bf.load(store)["map"]
    with h5py.File(store) as file:
        assert len(computed) == len(file["tiles"]) - 5


def test_another_store_is_refused_and_left_whole(awareness, tmp_path):
    store, axes = tmp_path / "map.h5", {"beta": [1.0, 2.0]}
    bf.stability_map(awareness, axes, store=store)
    bf.save(tmp_path / "other.h5", {"model": awareness})
    before = store.read_bytes()
    for model, grid, path in (
        (awareness.with_parameters(r=0.3), axes, store),
        (awareness, {"beta": [1.0, 2.1]}, store),
        (awareness, axes, tmp_path / "other.h5"),
    ):
        with pytest.raises(bf.StorageError, match="another model, grid"):
            bf.stability_map(model, grid, store=path)
    assert store.read_bytes() == before


def test_a_dask_cluster_gives_the_same_values_though_a_worker_dies(awareness, sirs, local, tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(processes=True, local_directory=tmp_path, **options) as cluster, Client(cluster) as client:
        victims, put = list(client.run(os.getpid).values())[:1], MemoryStore.put

        def put_and_kill(store, *arguments):
            put(store, *arguments)
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        monkeypatch.setattr(MemoryStore, "put", put_and_kill)
        assert bf.stability_map(awareness, AXES, client=client) == local
        assert not victims
        runs = (sirs, {"beta": (0.3, 0.6)}, [0, 20])
        assert bf.ensemble(*runs, runs=6, client=client, store=tmp_path / "runs.h5") == bf.ensemble(*runs, runs=6)
        command = [
            "map",
            "awareness_delay",
            "--vary",
            "beta=0.5:2.5:120",
            "--vary",
            "tau=0:30:120",
            "--out",
            tmp_path / "cli.h5",
        ]
        subprocess.run(
            [sys.executable, "-m", "bifurcation", *command, "--scheduler", cluster.scheduler_address], check=True
        )
        assert bf.load(tmp_path / "cli.h5")["map"] == local
