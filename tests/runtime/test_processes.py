"""What only a new process can show."""

import gc
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from bayesrank.runtime import compiling, in_blocks
from bayesrank.runtime.process import garbage_collection_paused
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


@pytest.mark.slow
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

    def work(start, _stop):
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


IS_IDLE = """
import time
def is_idle():
    start = time.process_time()
    time.sleep(0.5)
    return time.process_time() - start < 0.2
"""


@pytest.mark.slow
def test_a_failed_chain_leaves_none_running(tmp_path):
    code = """
import gc, numpy as np, pymc as pm, bayesrank as br
def picky():  # only some chains find a starting point
    skew = pm.Normal("skew", 0, 3)
    pm.Potential("bound", pm.math.switch(skew > 0.997, 0, -np.inf))
    return pm.SkewNormal.dist(alpha=skew)
estimate = np.random.default_rng(1).gamma(2, size=3000)
for seed in range(3):
    try:
        br.from_estimates(estimate, 0.5, prior=br.priors.Custom(picky), seed=seed, chains=8, cores=8)
    except br.BayesRankError as error:
        gc.collect()
        print("sampler failed" in str(error), is_idle())
"""
    assert set(run(tmp_path, IS_IDLE + code).stdout.split()) == {"True"}


def test_ctrl_c_stops_every_chain_and_the_next_fit_works(tmp_path):
    code = """
import numpy as np, bayesrank as br
from bayesrank.inference.sampling import chains
def interrupted(sampler, on_wait):
    time.sleep(0.3)
    raise KeyboardInterrupt
estimate, wait, chains._wait = np.random.default_rng(1).gamma(2, size=400), chains._wait, interrupted
try:
    br.from_estimates(estimate, 0.5, prior="dp", seed=1, tune=200_000, draws=100)
except KeyboardInterrupt:
    print(is_idle())
chains._wait = wait
print(len(br.from_estimates(estimate, 0.5, prior="normal", seed=1).rci()))
"""
    assert run(tmp_path, IS_IDLE + code).stdout.split() == ["True", "400"]


@pytest.mark.slow
def test_work_in_threads_changes_no_global_setting(tmp_path):
    code = """
import logging, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, pytensor, threadpoolctl, bayesrank as br
br.load_data("schools").to_excel("schools.xlsx", index=False)
def work(seed):
    model = br.fit("estimate | se(se) ~ (1 | school)", "schools.xlsx", prior="normal", seed=seed % 2, progress=False)
    model.extend_idata()
    return model.rci(simultaneous=True).to_csv() + model.rci(backend="frequentist").to_csv()
def settings():
    pools = sorted((pool["filepath"], pool["num_threads"]) for pool in threadpoolctl.threadpool_info())
    compiler = pytensor.config.floatX, pytensor.config.numba__cache
    return list(warnings.filters), pools, compiler, np.geterr(), logging.getLogger("pymc").level
alone = [work(0), work(1)]
before = settings()
with ThreadPoolExecutor(4) as pool:
    print(list(pool.map(work, range(8))) == alone * 4, settings() == before)
"""
    assert run(tmp_path, code).stdout.split() == ["True", "True"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
@pytest.mark.parametrize(
    ("formula", "rows", "levels", "remedy"),
    [
        ("y ~ (1 | name) + (1 | note)", 600_000, 300_000, "parameters for '(1 | note)'"),
        ("y ~ note + (1 | name)", 200_000, 50_000, "(1 | note)"),
        ("y ~ note + (1 | name)", 30_000, 4000, "(1 | note)"),
    ],
)
def test_a_fit_beyond_the_process_limit_is_refused_by_its_cause(tmp_path, formula, rows, levels, remedy):
    code = f"""
import resource, numpy as np, bayesrank as br
resource.setrlimit(resource.RLIMIT_AS, (8 * 2**30,) * 2)
name, note, y = np.random.default_rng(1).integers([30, {levels}, 2], size=({rows}, 3)).T
try:
    br.fit({formula!r}, dict(name=name, note=note.astype(str), y=y))
except br.InputError as error:
    print(error)
"""
    assert remedy in run(tmp_path, code).stdout


@pytest.mark.parametrize("was_collecting", [True, False])
def test_the_garbage_collector_is_left_as_it_was(was_collecting):
    (gc.enable if was_collecting else gc.disable)()
    try:
        with pytest.raises(ZeroDivisionError), garbage_collection_paused, garbage_collection_paused:
            assert not gc.isenabled()
            raise ZeroDivisionError
        assert gc.isenabled() == was_collecting
    finally:
        gc.enable()
