"""Fail if any modules of a package import each other in a circle: `python scripts/import_cycles.py olefin`.

Imports inside functions count, and those under TYPE_CHECKING do not. import-linter's `acyclic_siblings` would
also forbid two folders to use each other, which the folders within one layer do.
"""

import sys
from graphlib import CycleError, TopologicalSorter

import grimp

sys.path.insert(0, ".")
graph = grimp.build_graph(sys.argv[1], exclude_type_checking_imports=True, cache_dir=None)
try:
    TopologicalSorter(
        {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    ).prepare()
except CycleError as error:
    sys.exit(f"Import cycle: {' imports '.join(reversed(error.args[1]))}")
print(f"No import cycle among {len(graph.modules)} modules.")
