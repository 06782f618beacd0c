"""Gather the text of the runtime files that a module needs, without importing them."""

import ast
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from importlib import resources

from ..model.printing import imports_of


@dataclass
class Kernels:
    """Runtime files in an order in which they can be pasted, and the imports of them all."""

    bodies: dict[str, str] = field(default_factory=dict)
    plain: set[str] = field(default_factory=set)
    named: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def add(self, name: str) -> None:
        """Add a runtime file, such as ``truncated.smooth``, after those that it imports."""
        if name in self.bodies:
            return
        *folders, stem = name.split(".")
        path = resources.files("fptd_sym.runtime").joinpath(*folders, f"{stem}.py")
        text = path.read_text(encoding="utf-8")
        tree = ast.parse(text)
        header = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        for node in header:
            if isinstance(node, ast.Import):
                self.plain.add(ast.unparse(node))
            elif node.level:
                self.add(".".join([*folders[: len(folders) + 1 - node.level], str(node.module)]))
            else:
                self.named[str(node.module)] |= {alias.name for alias in node.names}
        title = [f"# {line}".rstrip() for line in str(ast.get_docstring(tree)).splitlines()]
        body = "\n".join(text.splitlines()[header[-1].end_lineno :])
        self.bodies[name] = "\n".join(["# " + "-" * 96, *title, body])

    def need(self, *sources: str) -> None:
        """Import what the code of these expressions uses."""
        for module, names in imports_of(*sources).items():
            self.named[module] |= names

    def imports(self) -> str:
        """One import block: the standard library, then the rest."""
        lines = sorted(self.plain) + [
            f"from {module} import {', '.join(sorted(names))}"
            for module, names in sorted(self.named.items())
            if names
        ]
        groups: tuple[list[str], list[str]] = [], []
        for line in lines:
            groups[line.split()[1].split(".")[0] not in sys.stdlib_module_names].append(line)
        return "\n\n".join("\n".join(group) for group in groups)
