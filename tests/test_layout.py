"""The rules of docs/architecture.md."""

import ast
import collections
import graphlib
import re

from helpers import ROOT

PACKAGE = ROOT / "python" / "blemo"
CORE = ROOT / "cpp"


def test_no_module_imports_itself_by_way_of_others():
    def name_of(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    paths = {name_of(path).removesuffix(".__init__"): path for path in PACKAGE.rglob("*.py")}
    needs = collections.defaultdict(set)
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                needs[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                needs[module] |= {name if name in paths else node.module for name in names}
    assert paths.keys() <= {*graphlib.TopologicalSorter(needs).static_order()} | {
        module for module, path in paths.items() if path.name == "__init__.py"
    }


def test_each_folder_of_the_core_includes_only_those_above_it_in_the_manual():
    manual = (ROOT / "docs" / "architecture.md").read_text()
    layers = re.findall(r"^\| `cpp/(\w+)` \|", manual, re.MULTILINE)
    assert {*layers, "tests", "benchmarks"} == {folder.name for folder in CORE.iterdir()}
    for height, layer in enumerate(layers):
        for path in (CORE / layer).rglob("*.?pp"):
            included = re.findall(r'^#include "(\w+)/', path.read_text(), re.MULTILINE)
            assert set(included) <= set(layers[: height + 1]), path


def test_hybrids_loop_names_no_move():
    loop = CORE / "search" / "hybrid"
    moves = "".join(path.read_text() for path in (loop / "moves").iterdir())
    names = re.findall(r"^Move (\w+)\(const Situation", moves, re.MULTILINE)
    assert len(names) > 10
    for path in [*loop.glob("*.?pp"), *(loop / "descent").iterdir()]:
        assert not re.search(rf'("|moves::)({"|".join(names)})\b', path.read_text()), path


def test_no_folder_of_the_product_has_more_than_twenty_source_files():
    sources = [*PACKAGE.rglob("*.py"), *CORE.rglob("*.cpp")]
    [(folder, count)] = collections.Counter(path.parent for path in sources).most_common(1)
    assert count <= 20, folder
