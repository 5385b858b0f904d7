"""Dask arrays, on the local scheduler and on a cluster that the tests start and stop."""

import os
import signal
import time
from types import SimpleNamespace

import dask.array as da
import distributed
import numpy as np
import pytest
import zarr
from planted import DIM, WRONG, N, check_found, check_repaired
from scipy.spatial.distance import squareform

import edmfix
from edmfix._inputs import on_cluster

UNEVEN = [
    da.from_array(WRONG, chunks=((1, 17, 0, 20, 3), (9, 2, 30))),
    da.from_array(squareform(WRONG), chunks=((5, 300, 1, 514),)),
]


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as started:
        yield started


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


def scans_on(client):
    def count(dask_scheduler):
        prefix = dask_scheduler.task_prefixes.get("scan_chunk")
        return prefix.state_counts["memory"] if prefix else 0

    return client.run_on_scheduler(count)


@pytest.mark.parametrize("array", UNEVEN, ids=["square", "condensed"])
def test_a_cluster_gives_the_answer_of_one_process(array, cluster):
    alone = edmfix.correct(array.compute(), DIM, squared=True)
    with distributed.Client(cluster) as client:
        before = scans_on(client)
        result = edmfix.correct(array, DIM, squared=True)
        assert scans_on(client) > before
    check_found(result)
    assert result.errors.tolist() == alone.errors.tolist()
    assert np.array_equal(result.points, alone.points)


def test_a_zarr_store_is_scanned_at_a_schedulers_address(cluster, tmp_path):
    store = zarr.create_array(tmp_path / "d.zarr", data=WRONG, chunks=(16, 16))
    with distributed.Client(cluster, set_as_default=False) as client:
        before = scans_on(client)
        table = SimpleNamespace(_data=store, labels=None)
        with on_cluster(table, cluster.scheduler_address) as distances:
            check_found(edmfix.correct(distances, DIM, squared=True))
        assert scans_on(client) > before


def test_only_zarr_goes_to_a_scheduler(cluster):
    table = SimpleNamespace(_data=WRONG, labels=None)
    with (
        pytest.raises(edmfix.InputError, match="Zarr"),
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
        before = scans_on(client)

        victim, victim_pid = client.run(os.getpid).popitem()

        def stop_a_worker(share):
            if not stopped_at and scans_on(client) > before:
                stopped_at.append(share)
                os.kill(victim_pid, signal.SIGKILL)  # Its tasks and their results are lost.

        result = edmfix.correct(array, DIM, squared=True, progress=stop_a_worker)
        assert victim not in client.nthreads()
    assert 0 < stopped_at[0] < 1
    check_found(result)
