"""Dask arrays, on the local scheduler and on a cluster that the tests start and stop."""

import json
import os
import signal
import threading
import time
from types import SimpleNamespace

import dask
import dask.array as da
import distributed
import numpy as np
import pytest
import zarr
from planted import DIM, PAIR, WRONG, N, check_found, check_repaired
from scipy.spatial.distance import squareform

import edmfix
from edmfix._cli import main
from edmfix._inputs import on_cluster

UNEVEN = [
    da.from_array(WRONG, chunks=((1, 17, 0, 20, 3), (9, 2, 30))),
    da.from_array(squareform(WRONG), chunks=((5, 300, 1, 514),)),
]


class Scans(distributed.SchedulerPlugin):
    """Counts the chunks that workers have scanned."""

    name = "scans"
    count = 0

    def transition(self, key, start, finish, *_, **__):
        self.count += "scan_chunk" in str(key) and finish == "memory"


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as started:
        started.scheduler.add_plugin(Scans())
        yield started


def scans_on(cluster):
    return cluster.scheduler.plugins["scans"].count


@pytest.mark.parametrize("array", UNEVEN, ids=["square", "condensed"])
def test_uneven_chunks_without_a_cluster(array):
    shares = []
    result = edmfix.correct(array, DIM, squared=True, progress=shares.append)
    check_found(result)
    assert shares[-1] == 1
    fixed = result.apply(array)
    assert fixed.chunks == array.chunks
    check_repaired(fixed.compute(), array.compute())


def test_an_array_of_unknown_shape_is_refused():
    vector = UNEVEN[1]
    with pytest.raises(edmfix.InputError, match="compute_chunk_sizes"):
        edmfix.correct(vector[vector > 0])


@pytest.mark.parametrize("array", UNEVEN, ids=["square", "condensed"])
def test_a_cluster_gives_the_answer_of_one_process(array, cluster):
    alone = edmfix.correct(array.compute(), DIM, squared=True)
    with distributed.Client(cluster):
        before = scans_on(cluster)
        result = edmfix.correct(array, DIM, squared=True)
        assert scans_on(cluster) > before
    check_found(result)
    assert result.errors.tolist() == alone.errors.tolist()
    assert np.array_equal(result.points, alone.points)


def test_an_array_in_the_clients_memory_is_sent_once(cluster, monkeypatch):
    graphs, update_graph = [], cluster.scheduler.stream_handlers["update-graph"]

    async def counting(**message):
        graphs.append(None)
        await update_graph(**message)

    monkeypatch.setitem(cluster.scheduler.stream_handlers, "update-graph", counting)
    with distributed.Client(cluster):
        check_found(edmfix.correct(UNEVEN[0], DIM, squared=True))
    assert len(graphs) == 1


def test_each_chunk_is_computed_once(cluster, tmp_path):
    def chunk(block_info=None):
        rows, columns = block_info[None]["array-location"]
        with (tmp_path / "log").open("a") as log:
            log.write("x")
        return table[slice(*rows), slice(*columns)]

    table = WRONG
    array = da.map_blocks(chunk, chunks=((20, 21), (9, 2, 30)), meta=WRONG[:0, :0])
    check_found(edmfix.correct(array, DIM, squared=True))
    with distributed.Client(cluster):
        check_found(edmfix.correct(array, DIM, squared=True))
    assert (tmp_path / "log").read_text() == "x" * 2 * 6


def test_the_command_line_scans_a_zarr_store_at_a_schedulers_address(cluster, tmp_path, capsys):
    zarr.create_array(tmp_path / "d.zarr", data=WRONG, chunks=(16, 16))
    before = scans_on(cluster)
    code = main(
        ["check", str(tmp_path / "d.zarr"), "--json", "--scheduler", cluster.scheduler_address]
    )
    (error,) = json.loads(capsys.readouterr().out)["errors"]
    assert (code, error["i"], error["j"]) == (1, *PAIR)
    assert scans_on(cluster) > before


def test_a_store_that_the_workers_do_not_see_is_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The workers stay where they started.
    store = zarr.create_array("d.zarr", data=WRONG, fill_value=np.nan)
    for data, cause in [(store, "cannot read the store"), (WRONG, "only a Zarr store")]:
        table = SimpleNamespace(_data=data, labels=None)
        with (
            pytest.raises(edmfix.InputError, match=cause),
            on_cluster(table, cluster.scheduler_address),
        ):
            pass


def test_a_worker_may_be_stopped_in_the_middle_of_the_scan(cluster):
    def slow(chunk):
        time.sleep(0.03)
        return chunk

    array = da.from_array(WRONG, chunks=(2, N)).map_blocks(slow, meta=WRONG[:0, :0])
    stopped_at = []
    with distributed.Client(cluster) as client:
        before = scans_on(cluster)

        victim, victim_pid = client.run(os.getpid).popitem()

        def stop_a_worker(share):
            if not stopped_at and scans_on(cluster) > before:
                stopped_at.append(share)
                os.kill(victim_pid, signal.SIGKILL)  # Its tasks and their results are lost.

        result = edmfix.correct(array, DIM, squared=True, progress=stop_a_worker)
        assert victim not in client.nthreads()
    assert 0 < stopped_at[0] < 1
    check_found(result)


@pytest.mark.parametrize("returns", [False, True])
def test_a_cluster_without_workers_is_waited_for_but_not_for_ever(returns):
    local = distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    patience = dask.config.set({"edmfix.worker-timeout": "60s" if returns else "0.5s"})
    with (
        local,
        distributed.Client(local),
        patience,
        pytest.warns(RuntimeWarning, match="no worker"),
    ):
        if returns:
            threading.Timer(2.5, local.scale, [1]).start()
            check_found(edmfix.correct(UNEVEN[0], DIM, squared=True))
        else:
            for array in (UNEVEN[0], UNEVEN[0] + 0):
                with pytest.raises(TimeoutError, match=r"no worker for 0\.5 s"):
                    edmfix.correct(array, DIM, squared=True)
