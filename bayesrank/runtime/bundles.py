"""Hand some scalar functions to a kernel, as a family hands over its density.

Numba can take a function as an argument, but cannot then find the kernel in its cache. A bundle is known by a name
that holds a hash of its source. So a kernel is compiled once for each bundle, with the functions inlined, and cached.
"""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

from .compiling import fingerprint

_functions_by_bundle: dict[str, dict[str, Any]] = {}


class BundleType(types.Dummy):
    """The type of one bundle. All is known from its name, so its value holds nothing."""


class Bundle:
    """Functions from one file, each made by `inline`. A kernel calls them by name: ``bundle.name(...)``."""

    def __init__(self, *functions: Any) -> None:
        sources = [function.py_func for function in functions]
        members = " ".join(source.__name__ for source in sources)
        name = f"{sources[0].__module__} {members} {fingerprint(sources[0])}"
        _functions_by_bundle[name] = {function.py_func.__name__: function for function in functions}
        self._numba_type_ = BundleType(name)


register_model(BundleType)(models.OpaqueModel)


@infer_getattr
class _Members(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        return types.Dispatcher(_functions_by_bundle[bundle.name][name])


@lower_getattr_generic(BundleType)
def _member(context: Any, _builder: Any, _bundle: Any, _value: Any, _name: str) -> Any:
    return context.get_dummy_value()


@unbox(BundleType)
def _from_python(_bundle: Any, _object: Any, unboxing: Any) -> Any:
    return NativeValue(unboxing.context.get_dummy_value())
