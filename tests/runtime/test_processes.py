"""What only a new process can show."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from bayesrank.runtime import compiling, in_blocks
from tests.helpers import FORMULA, fit, table


def run(tmp_path, code):
    (tmp_path / "script.py").write_text(code)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, env=os.environ)
    assert done.returncode == 0, done.stderr
    return done


def test_nothing_heavy_is_imported_until_it_is_needed(tmp_path):
    code = """
import sys
import bayesrank as br, bayesrank.cli
assert not {"pandas", "numba", "pymc", "matplotlib"} & set(sys.modules)
model = br.fit("estimate | se(se)", br.load_data("schools"), prior=None)
model.rci(), model.select(3), model.summary(), model.diagnose(), repr(model)
model.update(prior="npml").rci()
print(sorted({"pymc", "pytensor", "arviz", "matplotlib"} & set(sys.modules)))
"""
    assert run(tmp_path, code).stdout == "[]\n"


def test_a_script_needs_no_main_guard(tmp_path):
    code = """
import multiprocessing
import bayesrank as br
multiprocessing.set_start_method("spawn")
model = br.fit("estimate | se(se) ~ (1 | school)", br.load_data("schools"), prior="normal", seed=1)
print(len(model.rci()))
"""
    done = run(tmp_path, code)
    assert done.stdout == "65\n" and "Sampling" in done.stderr


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    def answers(threads):
        monkeypatch.setattr("bayesrank.runtime.threads.thread_count", lambda: threads)
        model = fit(FORMULA, table(300), cores=threads)
        tables = [model.rci(simultaneous=s, backend=b) for s in (False, True) for b in ("bayes", "frequentist")]
        return np.hstack(tables)

    np.testing.assert_array_equal(answers(1), answers(3))


def test_an_interrupt_cancels_the_blocks_that_have_not_started():
    started = []

    def work(start, stop):
        started.append(start)
        if start == 0:
            raise KeyboardInterrupt
        np.sort(np.random.default_rng(0).random(200_000))

    with pytest.raises(KeyboardInterrupt):
        in_blocks(work, 2000, 1, "")
    assert len(started) < 2000


def test_kernels_compile_where_nothing_can_be_cached(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert compiling.kernel(lambda x: x + 1)(1) == 2
