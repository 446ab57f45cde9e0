import warnings

from threadpoolctl import threadpool_info, threadpool_limits

import smrm


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_has_one_thread_during_a_question_and_its_own_number_after():
    seen = set()
    total = smrm.solve(smrm.example("waste"), progress=lambda _: seen.update(blas_threads()))
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        total.cdf(50)
        assert seen == {1}
        assert blas_threads() == before


def test_a_warning_names_the_line_of_the_caller():
    slow = smrm.Model([(0, 1, 1, 1), (1, 0, 0.999999, 1), (1, 2, 0.000001, 1)], target=2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with smrm.options(max_operations=1e5):
            smrm.simulate(slow, runs=100, seed=0)
    assert {each.filename for each in caught} == {__file__}
