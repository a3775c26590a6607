from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from xextang.core.blas import one_blas_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_limit_holds_until_the_last_of_two_overlapping_users_leaves():
    with one_blas_thread():
        assert blas_threads() == {1}
    with threadpool_limits(2, user_api="blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


def test_threads_may_take_and_lift_the_limit_in_any_order():
    def on(thread, function, *arguments):
        return thread.submit(function, *arguments).result()

    with one_blas_thread():
        pass
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        for early, late in [(one, other), (other, one)]:
            first, second = one_blas_thread(), one_blas_thread()
            on(early, first.__enter__)
            on(late, second.__enter__)
            on(early, first.__exit__, None, None, None)
            assert on(late, blas_threads) == {1}
            on(late, second.__exit__, None, None, None)
            assert blas_threads() == {2}
