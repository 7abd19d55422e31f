"""Numba's internals go one at a time. To rename one in our source is to rename it in Numba, and is far quicker."""

import ast
import json

from support import ROOT, python

FOLDER = ROOT / "ma_gym/_simd/compiling"
# Internal, though their names don't show it.
UNMARKED = {
    "cached_internal_func",
    "get_call_template",
    "overloads",
    "targetctx",
    "magic_tuple",
    "cache_path",
    "load_overload",
    "save_overload",
    "define_pipelines",
    "define_nopython_pipeline",
    "enable_object_caching",
    "create_pass_builder",
    "no_cpython_wrapper",
    "no_cfunc_wrapper",
    "_nrt",
    "_cache",
    "_cache_file",
    "_finalized",
    "_index_key",
    "_optimize_functions",
    "_optimize_final_module",
}
TOY = """
import numpy as np
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import total
from ma_gym._simd.lane_arrays import as_lanes

@kernel
def scaled(lanes, factor):
    return lanes * factor + 0.1

@entry()
def answer(values):
    for row in range(2):
        as_lanes(values)[row] = scaled(as_lanes(values)[row], 3)
    return total(as_lanes(values)[1])

RESULT = answer(np.arange(16.0).reshape(2, 1, 8) / 7), answer.specialized(ones := np.ones((2, 1, 8)))(ones)
"""
EACH = """
import importlib.machinery, json, multiprocessing, os, re, sys, types, warnings
import filelock, numba

numba.njit(lambda x: x + 1)(1)  # loads Numba's own lowering, once for all
sys.modules["ma_gym"] = types.ModuleType("ma_gym")  # the toolkit needs none of the environment
sys.modules["ma_gym"].__path__ = [sys.argv[1]]

def without(name):
    loader, numba.config.CACHE_DIR = importlib.machinery.SourceFileLoader, os.path.abspath(name)
    usual = loader.get_code

    def get_code(self, module):
        if not module.startswith("ma_gym._simd.compiling."):
            return usual(self, module)
        return compile(re.sub(rf"\\b{name}\\b", f"{name}_gone", self.get_source(module)), self.path, "exec")

    loader.get_code = get_code
    with warnings.catch_warnings(record=True, action="always") as said:
        import toy
    return toy.RESULT, [str(each.message) for each in said]

with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
    print(json.dumps(pool.map(without, sys.argv[2:], 1)))
"""


def internals():
    """What the folder imports from numba.core, and each private attribute that it reads and doesn't define."""
    nodes = [node for path in FOLDER.glob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    imported = set()
    private = set()
    assigned = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("numba.core."):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.startswith("__"):
            private.add(node.attr)
            if isinstance(node.ctx, ast.Store):
                assigned.add(node.attr)
    own = assigned - {"_final_module"}
    return imported | (private - own) | UNMARKED


def test_without_any_one_internal_there_is_one_warning_and_the_same_result(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    names = ["nothing_at_all", *sorted(internals())]
    assert {"_tm", "_get_module_for_linking", "FunctionCache"} < set(names)
    printed = python("-B", "-c", EACH, ROOT / "ma_gym", *names, cwd=tmp_path).stdout
    (usual, said), *others = json.loads(printed)
    assert not said
    for name, (result, said) in zip(names[1:], others, strict=True):
        assert result == usual, name
        assert len(said) == 1, name
        assert "public interface" in said[0]
