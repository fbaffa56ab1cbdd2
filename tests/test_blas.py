"""The limit on BLAS's threads, when another thread has set one."""

from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from coopt._blas import each


def threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"]}


def test_the_limit_holds_inside_that_of_another_thread_and_gives_it_back():
    before = threads()
    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        assert pool.submit(each, threads, [0, 1], 2).result() == [{1}, {1}]
        assert threads() == {2}
    assert threads() == before
