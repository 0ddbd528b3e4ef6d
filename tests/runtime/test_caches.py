"""A cache never changes an answer, and a machine's settings never stop a fit."""

import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.extending import is_jitted

import bayesrank as br
from tests.helpers import FORMULA, ROOT, fit, table, theta
from tests.tables import PRIORS


def run(folder, code, **environment):
    (folder / "script.py").write_text(code)
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_an_edit_to_a_called_kernel_retires_its_callers_code(tmp_path):
    header = "from bayesrank.runtime import kernel\n"
    (tmp_path / "outer.py").write_text(f"{header}from inner import inner\n@kernel\ndef outer(): return inner()\n")
    for number in "12":
        (tmp_path / "inner.py").write_text(f"{header}@kernel\ndef inner(): return {number}\n")
        assert run(tmp_path, "import outer; print(outer.outer())") == [number]


@pytest.mark.slow
def test_a_damaged_cache_only_costs_a_compile(tmp_path):
    (tmp_path / "mine.py").write_text("from bayesrank.runtime import kernel\n@kernel\ndef next(x): return x + 1\n")
    code, cache = "import mine; print(mine.next(1))", tmp_path / "cache"
    for damage in bytes, lambda whole: whole[:100], lambda whole: whole[:-900] + bytes(600) + whole[-300:], bytes:
        assert run(tmp_path, code, NUMBA_CACHE_DIR=str(cache)) == ["2"]
        (path,) = cache.rglob("mine.*")
        path.write_bytes(damage(path.read_bytes()))


A_FIT = """
import bayesrank as br
rows = {"name": list("abcd") * 10, "x": [0.1 * i for i in range(40)], "y": [0, 1, 1, 1, 0, 0, 0, 1, 0, 1] * 4}
model = br.fit("y ~ x + (1 | name)", rows, prior="normal", seed=1)
print(br.__file__, model.rci().index[0])
"""


@pytest.mark.slow
def test_an_upgrade_over_a_warm_cache(tmp_path):
    """The second release, today's code, and today's with a step's record renamed, each in turn in one place."""
    released = subprocess.run(["git", "archive", "6e42624", "bayesrank"], cwd=ROOT, capture_output=True)
    package, settings = tmp_path / "bayesrank", {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    expected = [str(package / "__init__.py"), "d"]
    if released.returncode == 0:  # a copy of the source has no history
        subprocess.run(["tar", "-x"], input=released.stdout, cwd=tmp_path, check=True)
        assert run(tmp_path, A_FIT, **settings) == expected
        shutil.rmtree(package)
    shutil.copytree(ROOT / "bayesrank", package, ignore=shutil.ignore_patterns("__pycache__"))
    assert run(tmp_path, A_FIT, **settings) == expected
    for path in package.rglob("*.py"):
        path.write_text(path.read_text(encoding="utf-8").replace("CountRows", "RenamedRows"), encoding="utf-8")
    assert run(tmp_path, A_FIT, **settings) == expected


WITH_TABLES_AND_STAND_INS = """
import hashlib
import numpy as np
import pandas as pd
import bayesrank as br
rng = np.random.default_rng(0)
n = rng.integers(5, 400, 600)
data = pd.DataFrame({"n": n, "k": rng.binomial(n, rng.beta(4, 10, 600))})
model = br.fit("k | trials(n)", data, prior="student_t", seed=1, progress=False)
print(hashlib.sha256(np.ascontiguousarray(model.idata.posterior["tau"])).hexdigest())
"""


@pytest.mark.slow
def test_a_seed_gives_the_same_draws_from_compiled_and_from_loaded_code(tmp_path):
    cache = str(tmp_path / "cache")
    compiled, loaded = (run(tmp_path, WITH_TABLES_AND_STAND_INS, NUMBA_CACHE_DIR=cache) for _ in range(2))
    assert compiled == loaded


@pytest.mark.slow
@pytest.mark.parametrize(
    "removal",
    [
        "from numba.core import cpu; del cpu._options_mixin._nrt",
        "import sys; sys.modules['bayesrank.runtime.caching'] = None",
        "from numba.core import ccallback; ccallback.CFunc.native_name = property()",
    ],
)
def test_a_fit_does_without_numbas_private_names(tmp_path, removal):
    assert run(tmp_path, removal + A_FIT, NUMBA_CACHE_DIR=str(tmp_path / "cache"))[1] == "d"


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["student_t", PRIORS["custom"]])
def test_a_fit_does_without_nutpies_raw_trace(monkeypatch, prior):
    import nutpie

    quick = fit(FORMULA, table(), prior)
    sample = nutpie.sample

    def without_get_arrow_trace(model, **options):
        sampler = sample(model, **options)
        if options.get("return_raw_trace"):
            sampler.wait()
            sampler.wait = lambda **_: object()
        return sampler

    monkeypatch.setattr(nutpie, "sample", without_get_arrow_trace)
    with pytest.warns(br.BayesRankWarning, match="quick way to the sampler does not work"):
        public = fit(FORMULA, table(), prior)
    np.testing.assert_allclose(theta(public).mean(axis=0), theta(quick).mean(axis=0), atol=0.05)
    assert set(public.idata.sample_stats.data_vars) == set(quick.idata.sample_stats.data_vars)


def test_kernels_call_only_those_of_their_own_folder_and_of_runtime():
    names = [module.name for module in pkgutil.walk_packages(br.__path__, "bayesrank.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    kernels = [(module, value) for module in modules for value in vars(module).values() if is_jitted(value)]
    for module, kernel in kernels:
        if any(other.py_func.__module__ == module.__name__ for _, other in kernels):
            hashed = Path(module.__file__).parent, ROOT / "bayesrank" / "runtime"
            assert Path(kernel.py_func.__code__.co_filename).parent in hashed
    assert len(kernels) > 20


@pytest.mark.slow
def test_an_edited_custom_prior_is_compiled_anew(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_prior.py").write_text(
        "import pymc as pm\nLEAN = 4\ndef shape(): return pm.Normal.dist(pm.Normal('skew', LEAN, 0.1) / 8)\n"
    )
    module = importlib.import_module("my_prior")
    for module.LEAN in (4, -4):
        model = br.from_estimates([0.0, 1, 2, 3], 1, prior=br.priors.Custom(module.shape), seed=1, progress=False)
        assert float(model.idata.posterior["skew"].mean()) == pytest.approx(module.LEAN, abs=0.1)


def test_a_custom_prior_with_no_parameters_is_its_built_in_twin():
    import pymc as pm

    fits = [
        br.from_estimates([0.0, 1, 2, 9], 1, prior=prior, seed=1, progress=False)
        for prior in (br.priors.Custom(lambda: pm.StudentT.dist(3)), br.priors.StudentT(nu=3))
    ]
    np.testing.assert_allclose(*(theta(model).mean(axis=0) for model in fits), atol=0.08)


@pytest.mark.slow
def test_priors_compiled_in_forked_workers_keep_their_own_posteriors(tmp_path):
    code = """
import multiprocessing
import numpy as np, bayesrank as br
y = np.r_[np.random.default_rng(0).normal(0, 1, 36), [9, -8, 12, -11]]
def tau(nu):
    model = br.from_estimates(y, np.ones(40), prior=br.priors.StudentT(nu=nu), seed=1, progress=False)
    return round(float(model.idata.posterior["tau"].mean()), 1)
if __name__ == "__main__":
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        print(*pool.map(tau, [1.3, 80.0], 1), tau(1.3), tau(80.0))
"""
    assert run(tmp_path, code, NUMBA_CACHE_DIR=str(tmp_path / "empty")) == ["0.4", "3.0"] * 2


@pytest.mark.slow
def test_a_home_that_cannot_be_written_and_single_precision_do_no_harm(tmp_path):
    (tmp_path / "file").touch()
    code = """
import bayesrank as br
model = br.fit("estimate | se(se)", br.load_data("eight_schools"), prior="normal", seed=1)
print(model.extend_idata().prior["theta"].dtype, len(model.rci()))
"""
    home = str(tmp_path / "file" / "home")
    settings = {"HOME": home, "XDG_CACHE_HOME": home, "PYTENSOR_FLAGS": "floatX=float32", "PYTHONPATH": str(ROOT)}
    assert run(tmp_path, code, **settings) == ["float64", "8"]
