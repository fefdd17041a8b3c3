import ast

import cmu_sim
from tests.reference import ROOT

LAYERS = ["solvers", "selectors", "theory", "study", "datasets", "report", "cli"]


def test_imports_go_one_way_and_only_the_command_line_uses_click():
    for path in ROOT.glob("cmu_sim/*/*.py"):
        nodes = [
            node
            for node in ast.walk(ast.parse(path.read_bytes()))
            if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        imported = {f"{getattr(node, 'module', '')}.{alias.name}" for node in nodes for alias in node.names}
        later = [f"cmu_sim.{layer}" for layer in LAYERS[LAYERS.index(path.parent.name) + 1 :]]
        forbidden = (*later, ".click") if later else ()
        assert not [name for name in imported if name.startswith(forbidden)], path


def test_every_public_name_loads_and_is_documented():
    manual = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/*.md"))
    for module, names in (
        (cmu_sim, [*cmu_sim.__all__, "MUSelector"]),
        (cmu_sim.theory, cmu_sim.theory.__all__),
    ):
        for name in names:
            assert getattr(module, name).__doc__, name
            assert name in manual
