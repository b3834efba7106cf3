"""Put off modules that a library imports for work that Tranchery never asks of it, until something in them is used."""

import sys
import threading
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


class _OnFirstUse(Loader):
    """The standard library's LazyLoader will not do: a second `import` of the module counts as a use."""

    def __init__(self, loader: Loader) -> None:
        self._loader, self._lock = loader, threading.RLock()

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        module.__loader__ = module.__spec__.loader = self._loader
        contents = vars(module)
        # Hidden, so that importing a submodule is a use.
        waiting = [{"__path__": contents.pop("__path__")} if "__path__" in contents else {}]

        def first_use(name: str) -> Any:
            with self._lock:
                if waiting:
                    contents.update(waiting.pop())
                    try:
                        self._loader.exec_module(module)
                    finally:
                        if contents.get("__getattr__") is first_use:
                            del contents["__getattr__"]
                elif contents.get("__getattr__") is first_use:
                    raise AttributeError(f"partially initialized module {module.__name__!r} has no {name!r}")
            return getattr(module, name)

        contents["__getattr__"] = first_use


class _AsImported(Loader):
    """Asking for a submodule runs its package, which may import it. It must not then run a second time."""

    def __init__(self, module: ModuleType) -> None:
        self._module, self._spec = module, module.__spec__

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return self._module

    def exec_module(self, module: ModuleType) -> None:
        module.__spec__ = self._spec


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self.names: set[str] = set()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if target is None and name.rpartition(".")[0] in self.names and name in sys.modules:
            return ModuleSpec(name, _AsImported(sys.modules[name]))
        if (
            target
            or name not in self.names
            or (spec := PathFinder.find_spec(name, path)) is None
            or spec.loader is None
        ):
            return None
        spec.loader = _OnFirstUse(spec.loader)
        return spec


_FINDER = _Finder()


def defer_imports(*names: str) -> None:
    """Of modules written in Python that are not imported yet."""
    _FINDER.names.update(names)
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
