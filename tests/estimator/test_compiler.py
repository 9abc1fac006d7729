import logging
import os
import subprocess
import sys
from collections import namedtuple

import numpy as np
from numba import njit
from numba.core import caching

from estimator.kernel import compiler
from estimator.kernel.compiler import compiled, passed_by_address
from estimator.kernel.lanes import WIDTH, add_multiple


def test_having_no_folder_for_compiled_code_is_said_with_the_remedy(monkeypatch, caplog):
    def total(values):
        return values[0] + values[1]

    total.__module__ = compiler.__name__
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    monkeypatch.setattr(logging.getLogger("truetag"), "propagate", True)
    compiler._announce.cache_clear()
    assert compiler.entry_point(total)(np.ones(2)) == 2
    assert "NUMBA_CACHE_DIR" in caplog.text


def test_of_processes_that_need_a_loop_at_once_only_one_compiles_it(tmp_path):
    (tmp_path / "doubling.py").write_text(
        "from estimator.kernel.compiler import entry_point\ndouble = entry_point(lambda x: 2 * x)\n"
    )
    program = "from doubling import double; print(double(4), len(double.stats.cache_misses))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    both = [
        subprocess.Popen([sys.executable, "-c", program], env=env, stdout=subprocess.PIPE)
        for _ in range(2)
    ]
    assert sorted(process.communicate()[0].split() for process in both) == [
        [b"8", b"0"],
        [b"8", b"1"],
    ]


def test_a_loop_is_compiled_again_when_any_of_its_parts_changes():
    import estimator.detectors.consistency.loop as loop
    import estimator.incidents.hysteresis as part
    import estimator.limits as constants

    sources = compiler._sources(loop.__name__)
    assert {compiler._source(part.__name__), compiler._source(constants.__name__)} <= set(sources)


def test_a_tuple_that_is_passed_by_address_is_handed_on_as_it_now_is():
    Pair = passed_by_address(namedtuple("Pair", "first second"))

    @compiled
    def second(pair):
        return pair.second[0]

    @compiled
    def either(pair, other, swap):
        before = second(pair)
        if swap:
            pair = other
        return before, second(pair), second(Pair(pair.second, other.first))

    both = njit(lambda a, b: (either(a, b, False), either(a, b, True)))
    a, b = Pair(np.array([0]), np.array([1.0])), Pair(np.array([2]), np.array([3.0]))
    assert both(a, b) == ((1, 1, 2), (1, 3, 2))


def test_a_multiple_is_added_to_exactly_as_many_numbers_as_there_are():
    random = np.random.default_rng(0)
    add = njit(lambda target, source: add_multiple(target, 0.3, source))
    for count in range(3 * WIDTH):
        target, source = random.normal(size=(2, 4 * WIDTH))
        expected = target + 0.3 * source * (np.arange(4 * WIDTH) < count)
        add(target, source[:count])
        assert target.tolist() == expected.tolist()
