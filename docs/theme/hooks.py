"""MkDocs hooks: list the public names for the reference, and bring in what the manual links to outside docs/.

The pages link by their paths in the repository, so that they also read well without the site.
"""

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PUBLIC_MODULES = ("pyomo_pcal", "pyomo_pcal.framework")
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")


def on_files(files: Files, config: Any) -> Files:
    """Add the pages at the root, and a listing of every other file that a page links to."""
    pages = [*ROOT.glob("*.md"), *DOCS.glob("*.md")]
    linked = {(page.parent / link).resolve() for page in pages for link in _LINK.findall(_read(page))}
    for page in ROOT.glob("*.md"):
        files.append(File.generated(config, _address(page), abs_src_path=str(page)))
    for path in sorted(linked - set(pages)):
        if path.exists() and not path.is_relative_to(DOCS):
            listing = _listing(path)
            files.append(File.generated(config, _address(path), content=listing, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.abs_src_path is None:  # A listing.
        return markdown
    folder = Path(page.file.abs_src_path).parent
    markdown = _LINK.sub(lambda link: _address((folder / link[0]).resolve()), markdown)
    return "\n\n".join([markdown, *_reference()]) if page.file.src_uri == "reference.md" else markdown


def _address(path: Path) -> str:
    """Where a file of the repository is on the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    if path.parent == ROOT and path.suffix == ".md":
        return path.name
    return "source/" + "/".join(part.lstrip(".") for part in path.relative_to(ROOT).parts) + ".md"


def _listing(path: Path) -> str:
    text = "\n".join(sorted(entry.name for entry in path.glob("[!_.]*"))) if path.is_dir() else _read(path)
    return (
        f"# `{path.relative_to(ROOT).as_posix()}`\n\n````{'python' if path.suffix == '.py' else 'text'}\n{text}\n````"
    )


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _reference() -> Iterator[str]:
    """A mkdocstrings entry for each public name, and then for each class that they give back."""
    package = griffe.load("pyomo_pcal", search_paths=[ROOT])
    listed = []
    for module in map(import_module, PUBLIC_MODULES):
        yield f"## {module.__name__}"
        for name in sorted(module.__all__, key=str.lower):
            value = getattr(module, name)
            listed.append(f"{value.__module__}.{value.__name__}")
            yield f"::: {listed[-1]}"
    yield "## Results\n\nThe names above return these, or hold them. They are not imported by name."
    public = len(listed)
    for path in listed:  # It grows as results are found.
        for result in _classes_given_by(package.modules_collection[path]):
            if result not in listed:
                listed.append(result)
    yield from (f"::: {path}" for path in sorted(listed[public:], key=lambda path: path.rpartition(".")[2]))


def _classes_given_by(item: Any) -> Iterator[str]:
    """The package's classes in a function's return type, or in the types of a class's public members."""
    if item.is_class:
        for name, member in item.members.items():
            if not name.startswith("_"):
                yield from _classes_given_by(member)
    elif isinstance(item.annotation, griffe.Expr):
        for part in item.annotation.iterate(flat=True):
            if isinstance(part, griffe.ExprName) and part.canonical_path.startswith("pyomo_pcal."):
                target = item.modules_collection[part.canonical_path]
                is_foreign = target.is_alias and not target.target_path.startswith("pyomo_pcal.")
                if not is_foreign and target.is_class:
                    yield target.canonical_path
