"""Build the book: `python book/build.py FOLDER`, as `make book` does.

Notebooks, pages of the manual, modules and cited works are found where they lie, so a new one
needs no entry here. They are gathered in the repository's own layout, so that their links hold.
"""

import json
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import yaml
from sphinx.cmd.build import build_main

import plumelib

ROOT = Path(__file__).resolve().parents[1]
GATHERED = ("docs", "notebooks", "data", "figures", "benchmarks", "plumelib", "tests")
# By the first digit of a notebook's number.
PARTS = {
    "1": "Aliabadi et al. (2016)",
    "2": "Kivekäs et al. (2014)",
    "3": "Celik et al. (2020)",
    "4": "Lack et al. (2009)",
    "5": "Cappa et al. (2014)",
    "6": "Across the studies",
    "7": "Measured, on open data",
}
DOI = re.compile(r"doi(?::|\.org/)(10\.\d{4,}/(?:[\w./-]|\(\w+\))*\w)")
# "Mahrt (1981), doi:" or "(Boggs et al. 1987, doi:"
CITED = re.compile(r"([A-Z][\w-]+(?: et al\.| and [A-Z][\w-]+)?),? \(?(\d{4})\)?[,;]? [(\[]?$")


def found(pattern: str) -> list[str]:
    return sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob(pattern))


def first(word: str, pages: list[str]) -> list[str]:
    return sorted(pages, key=lambda page: word not in page)


def numbered(notebook: str) -> str:
    """A notebook's entry, with the number by which the text refers to it."""
    cell = json.loads((ROOT / notebook).read_text(encoding="utf-8"))["cells"][0]
    title = "".join(cell["source"]).partition("\n")[0].lstrip("# ")
    return f"{Path(notebook).name.partition('_')[0]} · {title} <{notebook}>"


def contents(pages: Iterable[str], *options: str) -> str:
    return "\n".join(["```{toctree}", ":titlesonly:", *options, "", *pages, "```", ""])


def section(title: str, text: str, parts: dict[str, list[str]]) -> str:
    lists = [contents(pages, f":caption: {caption}") for caption, pages in parts.items() if pages]
    return "\n".join([f"# {title}", "", text, "", *lists])


def reference() -> dict[str, str]:
    """A page for the names on plumelib itself, and one for each other public module or folder."""

    def heading(text: str, line: str = "=") -> str:
        return f"{text}\n{line * len(text)}\n\n"

    rooms: dict[str, list[str]] = {}
    for file in found("plumelib/**/*.py"):
        module = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        if "." in module and "._" not in module and module != "plumelib.running.cli":
            rooms.setdefault(module.split(".")[1], []).append(module)
    pages = {}
    for room, modules in sorted(rooms.items()):
        pages[f"reference/{room}.rst"] = heading(f"plumelib.{room}") + "".join(
            heading(module.split(".", 2)[-1], "-") * (module.count(".") > 1)
            + f".. automodule:: {module}\n   :members:\n   :undoc-members:\n\n"
            for module in sorted(modules)
        )
    names = sorted(plumelib.__all__, key=str.lower)
    kinds = {n: "class" if isinstance(getattr(plumelib, n), type) else "function" for n in names}
    top = (
        heading("import plumelib as pl")
        + ".. currentmodule:: plumelib\n\n.. autosummary::\n   :nosignatures:\n\n"
        + "".join(f"   {name}\n" for name in names)
        + "".join(
            f"\n.. auto{kind}:: {name}\n" + "   :members:\n" * (kind == "class")
            for name, kind in kinds.items()
        )
    )
    return {"reference/top.rst": top} | pages


def bibliography() -> str:
    """The papers of CITATION.cff, then every other DOI in a page or docstring, with its places."""
    papers = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["references"]
    lines = ["# Bibliography", "", "## The studies", ""]
    for paper in papers:
        author, doi = paper["authors"][0]["family-names"], paper["doi"]
        lines.append(f"- {author} et al. ({paper['year']}). *{paper['title']}*. {linked(doi)}")
    authors, places = {}, {}
    patterns = ("notebooks/*.ipynb", "docs/**/*.md", "data/**/*.md", "plumelib/**/*.py")
    for file in (file for pattern in patterns for file in found(pattern)):
        text = (ROOT / file).read_text(encoding="utf-8")
        text = " ".join(re.sub(r'\\n",\s+"', " ", text).split())  # a notebook's lines, joined
        for match in DOI.finditer(text):
            place = f"`{file}`" if file.endswith(".py") else f"[]({file})"
            places.setdefault(match[1], {})[place] = None
            if cited := CITED.search(text[max(0, match.start() - 80) : match.start()]):
                authors.setdefault(match[1], f"{cited[1]} ({cited[2]}). ")
    lines += ["", "## Methods and other sources", ""]
    others = places.keys() - {paper["doi"] for paper in papers}
    for doi in sorted(others, key=lambda doi: (authors.get(doi, "~"), doi)):
        lines.append(f"- {authors.get(doi, '')}{linked(doi)}. Cited in {', '.join(places[doi])}.")
    return "\n".join(lines) + "\n"


def linked(doi: str) -> str:
    return f"[doi:{doi}](<https://doi.org/{doi}>)"


def own_pages() -> dict[str, str]:
    """The pages that exist only in the book, by file name."""
    (abstract,) = found("notebooks/00_*.ipynb")
    chapters: dict[str, list[str]] = {}
    for page in found("notebooks/[!0]*.ipynb"):
        chapters.setdefault(PARTS.get(Path(page).name[0], "More"), []).append(numbered(page))
    modules = reference()
    top, *rooms = modules
    sections = {
        "tutorial.md": section(
            "Tutorial",
            "Follow one plume from raw signals to fuel sulfur, then see the two commands at work.",
            {"Start here": first("one_plume", [*map(numbered, found("notebooks/0[1-9]*.ipynb"))])},
        ),
        "chapters.md": section(
            "Chapters", "Each is a notebook, with the results of its stored run.", chapters
        ),
        "manual.md": section(
            "Manual",
            "For looking things up.",
            {
                "Using plumelib": first("your-data", found("docs/*.md")),
                "Methods": first("plumes", found("docs/*/**/*.md")),
                "Data": found("data/**/*.md"),
            },
        ),
        "reference.md": section(
            "Reference",
            "Most work needs only the names on `plumelib` itself. All is from the docstrings.",
            {"The top level": [top], "The rest": rooms},
        ),
        "bibliography.md": bibliography(),
    }
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    index = f"{readme}\n{contents([f'Abstract <{abstract}>', *sections], ':hidden:')}"
    return {"index.md": index} | sections | modules


def build(out: Path) -> int:
    """Write the book into `out`, and return Sphinx's exit status. A warning is an error."""
    with tempfile.TemporaryDirectory(prefix="plumelib-") as scratch:
        source = Path(scratch, "source")
        for folder in GATHERED:
            shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns(".*"))
        for file in ROOT.glob("[!.]*"):
            if file.is_file() and file.suffix != ".md":
                shutil.copy(file, source)
        (source / "reference").mkdir()
        for name, text in own_pages().items():
            (source / name).write_text(text, encoding="utf-8")
        for page in source.glob("[dn]*/**/*.md"):
            text = page.read_text(encoding="utf-8")
            home = "../" * len(page.relative_to(source).parent.parts)
            page.write_text(text.replace(f"]({home}README.md", f"]({home}index.md"), "utf-8")
        options = ["--fail-on-warning", "--quiet", "--conf-dir", str(ROOT / "book")]
        options += ["--doctree-dir", str(Path(scratch, "doctrees"))]
        status = build_main([*options, str(source), str(out)])
    print("The book has faults: see above." if status else f"Open {out / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
