"""A cache never changes an answer, and a machine's settings never stop a fit."""

import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.extending import is_jitted

import bayesrank as br
from tests.helpers import ROOT, theta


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


def test_kernels_call_only_those_of_their_own_folder():
    names = [module.name for module in pkgutil.walk_packages(br.__path__, "bayesrank.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    kernels = [(module, value) for module in modules for value in vars(module).values() if is_jitted(value)]
    for module, kernel in kernels:
        if any(other.py_func.__module__ == module.__name__ for _, other in kernels):
            assert Path(kernel.py_func.__code__.co_filename).parent == Path(module.__file__).parent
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
