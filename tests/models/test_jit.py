"""A cached kernel must be compiled anew when any file that it draws on has changed."""

import sys
import threading

import grimp

from stopmargin.models import jit
from stopmargin.models.uq.distributions import warps


def test_a_kernel_is_keyed_on_every_module_that_import_linter_finds_behind_it():
    graph = grimp.build_graph("stopmargin.models", cache_dir=None)
    compiling = graph.find_modules_that_directly_import(jit.__name__)
    assert len(compiling) > 10
    for module in compiling:
        expected = {jit._file_of(name) for name in graph.find_upstream_modules(module) | {module}}
        assert set(jit.sources_of(module)) >= expected, module


def test_a_changed_constant_in_another_file_gives_the_kernel_another_key(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    def key(constant):
        (tmp_path / "constants.py").write_text(f"FACTOR = {constant}")
        return jit.kernel(double)._cache._digest

    (tmp_path / "made_up.py").write_text("from stopmargin.models import (\n    constants,\n)")
    double.__module__ = "stopmargin.models.made_up"
    monkeypatch.setitem(sys.modules, double.__module__, sys.modules[__name__])
    monkeypatch.setattr(jit, "_FOLDER", tmp_path)
    assert key(2) == key(2) != key(3)


def test_a_second_compilation_waits_for_the_first():
    cache, events = warps.apply_warps._cache, []
    second = threading.Thread(target=cache.compile_once, args=[events.append, "second"])

    def first(name):
        second.start()
        second.join(0.2)
        events.append(name)

    cache.compile_once(first, "first")
    second.join()
    assert events == ["first", "second"]
