"""Build the manual as a site in build/site, with the README, the examples and the API reference.

`make docs` runs this. A broken link or anchor, or a docstring that cannot be read, fails it.
"""

import json
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import griffe

from docs import interface
from docs.interface import ROOT

BUILD = ROOT / "build"
DOCSTRINGS = {
    "allow_inspection": False,
    "docstring_style": "numpy",
    "docstring_options": {"warn_unknown_params": False},  # tests/test_reference.py knows `Unpack`'s keys too
    "docstring_section_style": "list",
    "heading_level": 2,
    "line_length": 80,
    "merge_init_into_class": True,
    "separate_signature": True,
    "show_labels": False,
    "show_root_heading": True,
    "show_root_full_path": False,
    "show_source": False,
    "signature_crossrefs": True,
}
SETTINGS = {
    "site_name": "olefin",
    "docs_dir": "pages",
    "site_dir": "site",
    "use_directory_urls": False,
    "theme": {
        "font": False,  # or each page would load its fonts from Google
        "features": ["content.code.copy", "navigation.sections", "search.highlight"],
    },
    "markdown_extensions": [
        "tables",
        "pymdownx.highlight",
        "pymdownx.superfences",
        {"toc": {"permalink": True, "toc_depth": 3}},
    ],
    "plugins": [
        "search",
        {"mkdocstrings": {"handlers": {"python": {"paths": [".."], "options": DOCSTRINGS}}}},
    ],
}

# Each page of the reference, with the packages whose names it holds. A name goes to the longest that fits.
REFERENCE = {
    "Plants and simulation": ["flowsheets"],
    "Plant data": ["plant_data"],
    "Reconciliation and estimation": ["estimation"],
    "Optimisation": ["optimization"],
    "What-if studies and planning": ["optimization.planning", "optimization.periods"],
    "Furnace schedules": ["optimization.scheduling"],
    "Operability": ["optimization.operability"],
    "The online cycle": ["online"],
    "Results, errors and reports": [""],
    "Unit models and properties": ["unit_models", "properties", "flowsheets.sections"],
    "Solvers and derivatives": ["solvers"],
}
SHOWN_WITH_SUBCLASS = {"PlantContents"}


def _page_of(thing: griffe.Object) -> str:
    fitting = [
        (len(package), title)
        for title, packages in REFERENCE.items()
        for package in packages
        if thing.path.startswith(f"olefin.{package}")
    ]
    return max(fitting)[1]


def _file_of(title: str) -> str:
    return "api/" + re.sub(r"\W+", "-", title.lower()) + ".md"


def _documented(cls: griffe.Class) -> list[str]:
    return [each.name for each in interface.members(cls) if each.docstring]


def _entry(heading: str, thing: griffe.Object) -> str:
    """The mkdocstrings block of one function or class. Fields are shown by the class's own docstring."""
    options = {"heading": heading, "toc_label": heading.rpartition(".")[2]}
    if thing.is_class:
        merged = [base for base in interface.bases(thing) if base.name in SHOWN_WITH_SUBCLASS]
        inherited = [name for base in merged for name in _documented(base)]
        options |= {
            "members": inherited + _documented(thing),
            "inherited_members": inherited,
            "show_bases": not merged,
        }
    return f"::: {thing.path}\n    options: {json.dumps(options)}\n"


def _reference_pages() -> dict[str, str]:
    imported = {thing.path: name for name, thing in interface.entry_points().items()}
    entries = defaultdict(list)
    # What users import comes first, under that name. What it returns follows.
    for path in (*imported, *sorted(interface.public().keys() - imported.keys())):
        thing = interface.public()[path]
        if thing.name not in SHOWN_WITH_SUBCLASS:
            entries[_page_of(thing)].append(_entry(imported.get(path, thing.name), thing))
    return {_file_of(title): "\n".join([f"# {title}\n", *entries[title]]) for title in REFERENCE}


def _example_page(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        return f"# {path.name}\n\n```python\n{text}```\n"
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    page = "\n\n".join(
        source if kind == "markdown" else f"```python\n{source}\n```" for kind, source in cells
    )
    return page.replace("](../docs/", "](../")


def _for_the_site(page: str) -> str:
    """Lead links to the pages that only the site has, and undo the escape that GitHub's tables need in code."""
    page = re.sub(r"\]\((?:\.\./)?(examples/\w+)\.(?:py|ipynb)\)", r"](\1.md)", page)
    page = re.sub(r"\]\((?:docs/|\.\./)", "](", page).replace("](README.md", "](index.md")
    return re.sub(r"`[^`\n]*`", lambda code: code[0].replace(r"\|", "|"), page)


def pages() -> dict[str, str]:
    """The Markdown of each page, by its path within the site."""
    written = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
    found = {path.name: _for_the_site(path.read_text(encoding="utf-8")) for path in written}
    found["index.md"] = found.pop("README.md")
    found["reference.md"] += "\n## By subject\n\n" + "".join(f"- [{t}]({_file_of(t)})\n" for t in REFERENCE)
    examples = sorted(path for path in (ROOT / "examples").iterdir() if path.suffix in (".py", ".ipynb"))
    return found | _reference_pages() | {f"examples/{path.stem}.md": _example_page(path) for path in examples}


def menu(pages: dict[str, str]) -> list[dict[str, object]]:
    """The groups of the README's table of pages, and then the pages that it does not list."""
    groups, group, listed = defaultdict(list), None, {"index.md"}
    for name, links in re.findall(r"^\| *(?:\*\*(.+?)\*\*)? *\| (\[.*?) \|", pages["index.md"], re.MULTILINE):
        group = name or group
        for title, page in re.findall(r"\[(.+?)\]\(([\w-]+\.md)\)", links) if group else ():
            groups[group].append({title[0].upper() + title[1:]: page})
            listed.add(page)
    for page in (page for page in pages if page not in listed):
        group = {"api": "API", "examples": "Examples"}.get(page.partition("/")[0], "More")
        groups[group].append({pages[page].partition("\n")[0].lstrip("# "): page})
    return [{"Overview": "index.md"}, *({name: entries} for name, entries in groups.items())]


def build() -> int:
    # Zensical only prints these, even when it is strict.
    if faults := [
        fault for thing in interface.public().values() for fault in interface.unreadable_parts(thing)
    ]:
        sys.exit("\n".join(faults))
    found = pages()
    shutil.rmtree(BUILD / "pages", ignore_errors=True)
    shutil.copytree(ROOT / "docs/images", BUILD / "pages/images")
    for name, text in found.items():
        (path := BUILD / "pages" / name).parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
    settings = BUILD / "mkdocs.yml"
    settings.write_text(json.dumps(SETTINGS | {"nav": menu(found)}, indent=1), encoding="utf-8")
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict", "-f", str(settings)]
    return subprocess.run(command, cwd=BUILD).returncode


if __name__ == "__main__":
    sys.exit(build())
