"""Work that is shared among threads comes back as if it were not."""

import time
from itertools import count, islice

import pyarrow as pa
import pytest

from napari_shotr.threads import map_in_threads


@pytest.fixture(params=[1, 2, 64], autouse=True)
def cores(request, monkeypatch):
    monkeypatch.setattr(pa, "cpu_count", lambda: request.param)


def test_results_keep_their_order_when_early_blocks_are_slow():
    def work(number):
        time.sleep(0.01 * (number % 5 == 0))
        return -number

    assert list(map_in_threads(work, range(30))) == [-number for number in range(30)]


def test_only_a_few_blocks_are_taken_ahead():
    endless = count()
    assert list(islice(map_in_threads(str, endless), 3)) == ["0", "1", "2"]
    assert next(endless) < 10


def test_an_error_comes_in_its_turn():
    results = map_in_threads(lambda number: 6 // number, [3, 2, 0, 1])
    assert [next(results), next(results)] == [2, 3]
    with pytest.raises(ZeroDivisionError):
        next(results)
