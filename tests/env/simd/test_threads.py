"""Our limits on other libraries' threads end with their last user, and leave the user's own limits working."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from threadpoolctl import ThreadpoolController, threadpool_limits

from ma_gym._simd.threads import _blas, one_blas_thread, one_torch_thread


def blas_threads():
    return {each.num_threads for each in _blas().lib_controllers}


def elsewhere(work):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


@pytest.fixture
def two_threads():
    """Set from a thread that then ends, so that no living one holds the limit."""
    limit = elsewhere(lambda: ThreadpoolController().limit(limits=2, user_api="blas"))
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    if blas_threads() != {2}:
        pytest.skip("this NumPy's linear algebra has no thread pool that threadpoolctl can set")
    yield
    elsewhere(limit.restore_original_limits)
    torch.set_num_threads(before)


def test_a_users_limit_in_another_thread_works_after_ours(two_threads):
    def limited():
        with threadpool_limits(1):
            return blas_threads()

    with one_blas_thread:
        assert blas_threads() == {1}
    assert elsewhere(limited) == {1}
    assert blas_threads() == {2}


@pytest.mark.parametrize(
    ("limit", "count"),
    [(lambda: one_blas_thread, lambda: max(blas_threads())), (one_torch_thread, torch.get_num_threads)],
)
def test_callers_that_overlap_keep_the_limit_until_the_last_has_left(two_threads, limit, count):
    inside = threading.Event()
    alone = threading.Event()

    def second():
        with limit():
            inside.set()
            assert alone.wait(60)
            return count()

    with ThreadPoolExecutor(1) as pool:
        with limit():
            result = pool.submit(second)
            assert inside.wait(60)
        alone.set()
        assert result.result() == 1
        assert count() == elsewhere(count) == 2


def test_a_limit_that_another_thread_holds_is_ours_or_is_warned_of(two_threads, recwarn):
    def ours():
        with one_blas_thread:
            return blas_threads()

    with threadpool_limits(2, "blas"):
        limited = elsewhere(ours) == {1}
        warned = any("Another thread holds" in str(each.message) for each in recwarn)
        assert limited != warned
        assert blas_threads() == {2}
