"""A model that is too large for the limits is refused soon, and a build can be stopped."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import smrm
from hybrid.formats import storm_process, storm_server

pytest.importorskip("stormpy")


@pytest.fixture
def counters(tmp_path, monkeypatch):
    """The file of a model with `size ** count` states. Any over 50 states is measured first."""
    monkeypatch.setattr(storm_process, "_STATES_BUILT_UNMEASURED", 50)
    monkeypatch.setattr(storm_process, "_SECONDS_TO_TRY", 120)

    def written(count, size):
        modules = (
            f"module m{k} x{k} : [1..{size}]; [] x{k}<{size} -> (x{k}'=x{k}+1); endmodule"
            for k in range(count)
        )
        (path := tmp_path / "m.prism").write_text("\n".join(["dtmc", *modules]))
        return path

    return written


def test_billions_of_states_are_counted_and_refused(counters):
    with pytest.raises(smrm.LimitError, match="10,000,000,000 states"):
        smrm.load(counters(10, 10))


@pytest.mark.parametrize("limit", [{"max_bytes": 1e6}, {"max_operations": 1e7}])
def test_the_options_are_obeyed(counters, limit):
    with (
        smrm.options(**limit),
        pytest.raises(smrm.LimitError, match=f"1,000 states.*{next(iter(limit))}"),
    ):
        smrm.load(counters(3, 10))


def test_a_measured_model_that_fits_is_built(counters):
    assert smrm.check(smrm.load(counters(3, 10)), 'R=? [F "deadlock"]').value == pytest.approx(27)


def test_a_model_that_cannot_be_counted_is_explored_up_to_the_limit(counters, monkeypatch):
    monkeypatch.setattr(storm_process, "_SECONDS_TO_TRY", 0)
    with smrm.options(max_bytes=1e7), pytest.raises(smrm.LimitError, match="has over .* states"):
        smrm.load(counters(1, 2_000_000_000))


def test_progress_and_an_interrupt(counters, monkeypatch):
    """The first exploration is let run on, so that every tick belongs to one bar."""
    monkeypatch.setattr(storm_process, "_STATES_BUILT_UNMEASURED", 10**7)
    storm_server.stop_idle()
    fractions, before, working = [], psutil.Process().children(), []

    def tick(fraction):
        fractions.append(fraction)
        if len(fractions) == 3:
            working.extend(set(psutil.Process().children(recursive=True)) - set(before))
            raise KeyboardInterrupt

    monkeypatch.setattr(storm_process, "ticking", lambda *_: contextlib.nullcontext(tick))
    with pytest.raises(KeyboardInterrupt):
        smrm.load(counters(10, 10))
    assert 0 <= fractions[0] < fractions[2] < 1
    assert psutil.Process().children() == before
    assert working
    assert not any(each.is_running() for each in working)


def test_storm_is_loaded_once_and_again_after_its_process_dies(counters):
    storm_server.stop_idle()
    before, path = set(psutil.Process().children()), counters(1, 5)
    smrm.load(path)
    (server,) = set(psutil.Process().children()) - before
    smrm.load(path)
    assert set(psutil.Process().children()) - before == {server}
    server.kill()
    server.wait()
    assert len(smrm.load(path).states) == 5


def test_builds_on_several_threads_get_their_own_models(tmp_path):
    path = tmp_path / "line.prism"
    path.write_text("dtmc const int N; module m x : [1..N]; [] x<N -> (x'=x+1); endmodule")
    with ThreadPoolExecutor(2) as pool:
        models = pool.map(lambda size: smrm.load(path, constants={"N": size}), range(2, 6))
        assert [len(each.states) for each in models] == [2, 3, 4, 5]
