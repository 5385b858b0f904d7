"""The scan as a caller meets it: threads, the GIL, Ctrl-C, progress, fork and 64-bit indices."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.lib.stride_tricks import as_strided

import edmfix
from edmfix import _core
from edmfix._inputs import as_input

PROBLEM = edmfix.datasets.random_problem(1500, 3, seed=4)
PLANTED = PROBLEM.errors[["i", "j"]].tolist()


def line(n):
    """The distances |i - j| of n points on a line, as an n x n view of 2n numbers."""
    numbers = np.abs(np.arange(1.0 - n, n))
    return as_strided(numbers[n - 1 :], (n, n), (-8, 8))


def found_pairs():
    result = edmfix.correct(PROBLEM.distances, 3, squared=True, threads=2)
    return result.errors[["i", "j"]].tolist()


def test_the_answer_depends_on_neither_threads_nor_instruction_set():
    answers = set()
    try:
        for name in _core.instruction_sets():
            _core.use_instruction_set(name)
            for threads in (1, 2, 5):
                result = edmfix.correct(PROBLEM.distances, 3, squared=True, threads=threads)
                assert result.errors[["i", "j"]].tolist() == PLANTED
                answers.add(result.errors.tobytes() + result.points.tobytes())
    finally:
        _core.use_instruction_set(_core.instruction_sets()[0])
    assert len(answers) == 1


def test_calls_from_several_threads_do_not_disturb_each_other():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: found_pairs(), range(8))) == [PLANTED] * 8


def test_a_child_can_scan_after_fork():
    assert found_pairs() == PLANTED
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(found_pairs).get(timeout=60) == PLANTED


def test_ctrl_c_from_a_thread_that_needs_the_gil_stops_the_scan():
    # The whole scan would take minutes. No Python code runs in it, so the other thread gets to send
    # the signal only if the GIL is released, and the signal is heard only if the scan asks for it.
    table = line(600_000)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    shares = []
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            edmfix.correct(table, 1, squared=False, threads=2, progress=shares.append)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert max(shares, default=0) < 1


def test_an_exception_from_the_progress_function_stops_the_scan():
    def impatient(share):
        if share > 0:
            raise TimeoutError(share)

    with pytest.raises(TimeoutError) as raised:
        edmfix.correct(line(600_000), 1, squared=False, progress=impatient)
    assert raised.value.args[0] < 1


def test_progress_rises_to_one():
    shares = []
    assert edmfix.correct(line(40_000), 1, squared=False, progress=shares.append).status == "clean"
    scan = shares[len(shares) - shares[::-1].index(0) :] if 0 in shares else shares
    assert scan == sorted(scan)
    assert 0 < scan[0] < scan[-1] == 1


def test_a_cell_past_two_to_the_32_entries_is_found():
    # Cell (i, j) is a number that depends on j - i alone, so the far corner has one to itself.
    n = 66_000
    table = line(n)
    table[n - 1, 0] = 17
    assert (n - 1) * n > 2**32
    result = edmfix.correct(table, 1, squared=False)
    assert result.errors[["i", "j", "observed"]].tolist() == [(0, n - 1, 17)]
    assert result.errors.corrected == pytest.approx([n - 1], rel=1e-12)


@pytest.mark.parametrize("condensed", [False, True])
@pytest.mark.parametrize("in_place", [False, True])
def test_cells_past_two_to_the_32_are_read_from_the_right_place(condensed, in_place, tmp_path):
    n = 100_000
    shape = (n * (n - 1) // 2,) if condensed else (n, n)
    table = np.memmap(tmp_path / "holes", np.uint8, "w+", shape=shape)  # takes no room on disk
    table[-2 if condensed else (n - 3, n - 1)] = 9
    source = as_input(np.asarray(table) if in_place else table).source
    assert source.read([n - 3], [n - 2, n - 1]).tolist() == [[0, 9]]


def test_the_plain_read_of_the_benchmarks_reads_every_word():
    words = np.random.default_rng(0).integers(2**63, size=2**21 + 77, dtype=np.uint64)
    for interleaved in (False, True):
        assert _core.plain_read(words, 2, interleaved) == np.bitwise_xor.reduce(words)
