import multiprocessing
import signal
import socket
import sys

import pytest

from Testing import worker_tasks as tasks
from Testing.cluster import cluster, lone_scheduler  # noqa: F401
from VesselSuiteLib.cohort import dask_workers
from VesselSuiteLib.cohort.outcomes import DIED
from VesselSuiteLib.cohort.runner import run_each
from VesselSuiteLib.errors import Cancelled, InputError
from VesselSuiteLib.progress import COMPILING


@pytest.fixture(params=["local", "dask"])
def where(request):
    if request.param == "local":
        return {"jobs": 2}
    return {"scheduler": request.getfixturevalue("cluster").address}


def test_failures_stay_with_their_items_and_shared_data_arrives_once(where, tmp_path):
    orders = ["work", "refuse", "bug", *["work"] * 5]
    parcel = tasks.Parcel(tmp_path / "log")
    outcomes = sorted(run_each(tasks.obey, orders, shared=parcel, **where), key=lambda o: o.index)
    assert [one.item for one in outcomes] == orders
    errors = [None, "It is bad.", "Unexpected KeyError: 'key'", *[None] * 5]
    assert [one.error for one in outcomes] == errors
    unpacked_by = list(map(int, parcel.log.read_text().split()))
    assert len(unpacked_by) == len(set(unpacked_by)) <= 2
    assert {one.result for one in outcomes} - {None} <= set(unpacked_by)


def test_an_item_whose_worker_dies_is_tried_again_and_then_named(tmp_path):
    orders, parcel = ["crash", "crash once", "work"], tasks.Parcel(tmp_path / "log")
    errors = {one.item: one.error for one in run_each(tasks.obey, orders, shared=parcel, jobs=2)}
    assert errors == {"crash": DIED, "crash once": None, "work": None}


def test_an_item_that_kills_every_dask_worker_is_named(cluster, monkeypatch):  # noqa: F811
    monkeypatch.setattr(cluster._cluster.scheduler, "allowed_failures", 0)
    outcomes = run_each(tasks.obey, ["crash", "work", "work"], scheduler=cluster.address)
    assert {one.index: one.error for one in outcomes} == {0: DIED, 1: None, 2: None}


def test_work_does_not_run_ahead_of_its_reader(where, tmp_path):
    outcomes = run_each(tasks.leave_mark, range(12), shared=tmp_path, **where)
    for read, _ in enumerate(outcomes, 1):
        assert len(list(tmp_path.iterdir())) <= read + 1
    assert read == 12


def test_cancelling_ends_a_busy_worker():
    def cancel(stage, fraction):
        raise Cancelled

    before = set(multiprocessing.active_children())
    with pytest.raises(Cancelled):
        list(run_each(tasks.obey, ["hang"], progress=cancel))
    assert set(multiprocessing.active_children()) <= before


def test_one_worker_compiles_a_kernel_and_the_other_loads_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (marks := tmp_path / "marks").mkdir()
    stages = []
    outcomes = run_each(
        tasks.compile_together, "ab", shared=marks, jobs=2, progress=lambda s, _: stages.append(s)
    )
    assert sorted(one.result for one in outcomes) == [(14, False), (14, True)]
    assert COMPILING in stages


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'dask\[distributed\]'"):
        list(run_each(tasks.obey, ["work"], scheduler="unused"))


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(dask_workers, "CONNECT_WITHIN_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            list(run_each(tasks.obey, ["work"], scheduler=address))


def test_a_cluster_with_another_version_is_refused(cluster, monkeypatch):  # noqa: F811
    cluster.worker_ids()
    monkeypatch.setattr(dask_workers, "__version__", "99")
    with pytest.raises(InputError, match=r"Install VesselSuite 99 .* has version"):
        list(run_each(tasks.obey, ["work"], scheduler=cluster.address))


def test_a_scheduler_without_workers_or_that_dies_is_named(lone_scheduler, monkeypatch):  # noqa: F811
    address, process = lone_scheduler
    with monkeypatch.context() as patch, pytest.raises(InputError, match="has no workers"):
        patch.setattr(dask_workers, "WORKERS_WITHIN_S", 0)
        list(run_each(tasks.obey, ["work"], scheduler=address))
    monkeypatch.setattr(dask_workers, "CONNECT_WITHIN_S", 1)
    with pytest.raises(InputError, match="stopped answering"):
        list(run_each(tasks.obey, ["work"], scheduler=address, progress=lambda *_: process.kill()))


def test_a_scheduler_that_freezes_is_named(lone_scheduler, monkeypatch):  # noqa: F811
    address, process = lone_scheduler

    def freeze(stage, fraction):
        process.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(dask_workers, "ANSWER_WITHIN_S", 0.3)
        monkeypatch.setattr(dask_workers, "CONNECT_WITHIN_S", 0.3)

    with pytest.raises(InputError, match="stopped answering"):
        list(run_each(tasks.obey, ["work"], scheduler=address, progress=freeze))
