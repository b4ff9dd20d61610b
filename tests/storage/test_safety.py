import os
import pickle
import shutil
import subprocess
import sys
import textwrap
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import basic_indices
from threadpoolctl import threadpool_info

import bifurcation as bf
from bifurcation.cli.output import Output
from bifurcation.errors import quietly, warn
from bifurcation.formats.drafts import replacing
from bifurcation.runtime import numerical
from bifurcation.storage import arrays, hdf5, layout
from bifurcation.storage.store import FileStore

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, pipes or limits")
DECAY = bf.Model(equations={"x": "1 - (a + b)*x"}, parameters={"a": 1, "b": 1}, initial={"x": 1})
FASTER = DECAY.updated(equations={"x": "1 - (a + 2*b)*x"})
AXES = {"a": np.linspace(1, 2, 50), "b": np.linspace(1, 3, 60)}
ROOTS = -np.add.outer(*AXES.values())


def decay_map(store, model=DECAY):
    return bf.stability_map(model, AXES, workers=1, store=store)


def python(code, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.fixture
def after_first_tile(monkeypatch):
    actions, put = [], FileStore.put

    def put_and_act(store, *arguments):
        put(store, *arguments)
        if actions:
            actions.pop()()

    monkeypatch.setattr(FileStore, "put", put_and_act)
    return actions.append


@pytest.fixture
def all_arrays_large(monkeypatch):
    monkeypatch.setattr(hdf5, "MOST_FROM_STORE", 1000)
    monkeypatch.setattr(layout, "_LARGE", 1000)


def test_a_store_has_one_writer_and_any_readers(tmp_path, after_first_tile):
    def intrude():
        with pytest.raises(bf.StorageError, match="in use"):
            decay_map(tmp_path / "map.h5")
        with pytest.warns(bf.BifurcationWarning, match="only 1 of"):
            assert bf.load(tmp_path / "map.h5")["map"].abscissa[0, 0] == pytest.approx(-2)

    after_first_tile(intrude)
    assert decay_map(tmp_path / "map.h5").abscissa == pytest.approx(ROOTS)
    assert os.listdir(tmp_path) == ["map.h5"]


def test_the_loser_of_a_race_for_a_new_store_is_refused(tmp_path, monkeypatch):
    decay_map(tmp_path / "winner.h5", FASTER)
    fill = layout.Writer.fill

    def overtaken(writer, file):
        fill(writer, file)
        os.rename(tmp_path / "winner.h5", tmp_path / "map.h5")

    monkeypatch.setattr(layout.Writer, "fill", overtaken)
    with pytest.raises(bf.StorageError, match="another model"):
        decay_map(tmp_path / "map.h5")
    assert bf.load(tmp_path / "map.h5")["map"].model == FASTER


@posix
def test_a_store_that_is_replaced_during_the_run_is_noted(tmp_path, after_first_tile):
    after_first_tile(lambda: bf.save(tmp_path / "map.h5", {"zeros": np.zeros(20_000)}))
    with pytest.warns(bf.BifurcationWarning, match="replaced during the run"):
        assert decay_map(tmp_path / "map.h5").abscissa == pytest.approx(ROOTS)
    assert not bf.load(tmp_path / "map.h5")["zeros"].any()


@posix
def test_a_file_copied_over_a_store_stops_the_run_and_stays_whole(tmp_path, after_first_tile):
    other = decay_map(tmp_path / "other.h5", FASTER)
    after_first_tile(lambda: (time.sleep(0.02), shutil.copyfile(tmp_path / "other.h5", tmp_path / "map.h5")))
    with pytest.raises(bf.StorageError):
        decay_map(tmp_path / "map.h5")
    assert bf.load(tmp_path / "map.h5")["map"] == other


@posix
def test_a_large_result_keeps_its_values_or_raises(tmp_path, all_arrays_large):
    path = tmp_path / "map.h5"
    found, loaded = decay_map(path), bf.load(path)["map"]
    assert isinstance(loaded.abscissa, arrays.StoredArray) and found == loaded == pickle.loads(pickle.dumps(loaded))
    assert (loaded.abscissa + 1).max() == pytest.approx(-1) and loaded.to_json() == decay_map(None).to_json()
    assert loaded.codes.coded(np.array(["yes", "no"]))[2, :2].tolist() == ["yes", "yes"]
    os.link(path, tmp_path / "same.h5")
    bf.save(path, {"again": loaded})
    assert bf.load(path)["again"] == found and found.abscissa[:, 3] == pytest.approx(ROOTS[:, 3])
    (tmp_path / "same.h5").write_bytes(b"gone")
    with pytest.raises(bf.StorageError, match="load it again"):
        found.abscissa[0]


def test_a_slice_of_a_large_store_reads_only_itself(tmp_path, all_arrays_large):
    bf.save(tmp_path / "big.h5", {"big": np.arange(2e6).reshape(1000, 2000)})
    with hdf5.open_file(tmp_path / "big.h5") as raw, hdf5.opened(raw) as file:
        big = layout.Reader(arrays.Source(raw), 1000).read(file["results"], "big")
    tracemalloc.start()
    column = big[::10, 7]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert column.tolist() == list(range(7, 2_000_000, 20_000)) and peak < big.nbytes / 10


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(index=basic_indices((4, 5, 6), allow_newaxis=True))
def test_a_stored_array_is_indexed_as_any_other(tmp_path_factory, index):
    whole, path = np.arange(120.0).reshape(4, 5, 6), tmp_path_factory.getbasetemp() / "array"
    path.write_bytes(b"abc" + whole.tobytes())
    with pytest.MonkeyPatch.context() as patch, open(path, "rb") as file:
        patch.setattr(arrays, "WINDOW", 100)
        stored = arrays.StoredArray(arrays.Source(file), 3, whole.shape, whole.dtype)
        for each in index, np.ix_([3, 0], [-1], [1, 5, 2]), whole > 50, ([0, 1], [2, 3]):
            assert np.array_equal(stored[each], whole[each])


def test_a_store_of_another_release_is_resumed_with_a_note(tmp_path):
    decay_map(tmp_path / "map.h5")
    with h5py.File(tmp_path / "map.h5", "r+") as file:
        file.attrs["package_version"], file["tiles"].attrs["job"] = "0.0.1", "from before a field was added"
        file["tiles"][0], file["results/map/abscissa"][0, 0] = 0, np.nan
    with pytest.warns(bf.BifurcationWarning, match="release 0.0.1"):
        assert decay_map(tmp_path / "map.h5").abscissa == pytest.approx(ROOTS)


def test_out_may_not_be_the_store(tmp_path):
    with pytest.raises(bf.ModelError, match="--store"):
        Output(tmp_path / "a.h5", store=tmp_path / "b" / ".." / "a.h5")


@posix
def test_a_full_disk_keeps_the_old_file_and_a_killed_save_is_cleared(tmp_path):
    bf.save(tmp_path / "run.h5", {"old": 1})
    done = python(
        """
        import os, resource, signal, sys, numpy as np, bifurcation as bf
        for room, values in (100, 5), (5000, list(range(99))), (10**6, np.ones(10**6)):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, 10**8))
            try:
                bf.save(sys.argv[1], {"new": values})
            except bf.StorageError:
                print(*os.listdir(os.path.dirname(sys.argv[1])), flush=True)
        os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)
        bf.save(sys.argv[1], {"new": 2})
        """,
        tmp_path / "run.h5",
    )
    assert done.stdout.split() == ["run.h5"] * 3 and bf.load(tmp_path / "run.h5") == {"old": 1}
    assert len(os.listdir(tmp_path)) > 1
    bf.save(tmp_path / "run.h5", {"new": 3})
    assert os.listdir(tmp_path) == ["run.h5"]


def test_a_living_draft_is_left_alone(tmp_path):
    with replacing(tmp_path / "run.h5") as draft:
        draft.write_text("last")
        bf.save(tmp_path / "run.h5", {"first": 1})
    assert (tmp_path / "run.h5").read_text() == "last"


@posix
def test_a_pipe_is_not_replaced_and_a_private_file_stays_private(tmp_path):
    os.mkfifo(tmp_path / "pipe.h5")
    with pytest.raises(bf.StorageError, match="pipe"):
        bf.save(tmp_path / "pipe.h5", {"a": 1})
    (tmp_path / "private").touch(0o600)
    with replacing(tmp_path / "private") as draft:
        assert draft.stat().st_mode & 0o077 == 0
    assert (tmp_path / "pipe.h5").is_fifo()


def test_files_work_where_nothing_can_be_locked(tmp_path, monkeypatch):
    def unsupported(*arguments, **options):
        raise OSError("no locks")

    monkeypatch.setattr("filelock.lock_descriptor", unsupported)
    monkeypatch.setattr("filelock.unlock_descriptor", unsupported)
    monkeypatch.setattr("os.link", unsupported)
    monkeypatch.delattr("os.posix_fallocate", raising=False)
    assert decay_map(tmp_path / "map.h5").abscissa == pytest.approx(ROOTS)
    assert os.listdir(tmp_path) == ["map.h5"]


def test_links_and_empty_promises_cannot_blow_a_file_up(tmp_path):
    for name in "links", "promise":
        bf.save(tmp_path / name, {"a": {"b": {"c": 1}}, "set": frozenset({frozenset("IJ"), frozenset()})})
    assert bf.load(tmp_path / "links")["set"] == {frozenset("IJ"), frozenset()}
    with h5py.File(tmp_path / "links", "r+") as links, h5py.File(tmp_path / "promise", "r+") as promise:
        links["results/a/twin"] = links["results/a/b"]
        promise.create_dataset("results/big", (10**6, 10**6), "f8")
    for name, message in ("links", "second link"), ("promise", "claims more"):
        with pytest.raises(bf.StorageError, match=message):
            bf.load(tmp_path / name)


def test_overlapping_calls_leave_blas_and_warnings_as_they_were():
    @numerical
    def call(entered, proceed):
        with quietly():
            entered.set()
            warn("muted")
            assert proceed.wait(10)

    def blas():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    assert set(numerical(blas)()) <= {1}
    first_in, second_in, first_out = Event(), Event(), Event()
    with ThreadPoolExecutor(2) as pool, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        before, first = blas(), pool.submit(call, first_in, second_in)
        first_in.wait(10)
        second = pool.submit(call, second_in, first_out)
        first.result()
        warn("heard")
        first_out.set()
        second.result()
        assert blas() == before and [str(warning.message) for warning in said] == ["heard"]


def test_running_out_of_memory_is_one_of_our_errors():
    with pytest.raises(bf.ModelError, match="not enough memory"):
        numerical(np.empty)(2**58)


@posix
def test_workers_end_when_their_parent_is_killed():
    done = python("""
        import os, signal
        from bifurcation import parallel
        parallel._WORTH_PROCESSES = -1
        for _, worker in parallel.completed(lambda tile: os.getpid(), dict.fromkeys(range(4)), 2, None, False):
            if worker != os.getpid():
                print(worker, flush=True)
                os.kill(os.getpid(), signal.SIGKILL)
    """)  # returns only when all that hold its pipes have ended
    assert int(done.stdout) > 0 and done.returncode == -9
