import logging

import numpy as np
from numba.core import caching

from estimator.kernel import compiler


def test_having_no_folder_for_compiled_code_is_said_with_the_remedy(monkeypatch, caplog):
    def total(values):
        return values[0] + values[1]

    total.__module__ = compiler.__name__
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    monkeypatch.setattr(logging.getLogger("truetag"), "propagate", True)
    compiler._announce.cache_clear()
    assert compiler.entry_point(total)(np.ones(2)) == 2
    assert "NUMBA_CACHE_DIR" in caplog.text


def test_a_loop_is_compiled_again_when_any_of_its_parts_changes():
    import estimator.detectors.consistency.loop as loop
    import estimator.incidents.hysteresis as part
    import estimator.limits as constants

    sources = compiler._sources(loop.__name__)
    assert {compiler._source(part.__name__), compiler._source(constants.__name__)} <= set(sources)
