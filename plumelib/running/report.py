"""An executed notebook as one HTML page that needs no network."""

import base64
import html
import io
import pickle
import re
import tempfile
import threading
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import nbformat
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode

from plumelib.running import explorer
from plumelib.running.notebook import execute, find_notebook

_DRAWING = threading.Lock()  # matplotlib's settings and TeX parser are shared by all threads
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
img, svg { max-width: 100% } svg { vertical-align: middle } .math { text-align: center }
pre { background: #f5f5f5; padding: .6rem; overflow-x: auto; font-size: 13px }
.output { overflow-x: auto } .output p { max-width: 60rem } a { color: #0072B2 }
.output:has(table) { margin-right: min(0rem, 32rem - 50vw) }
.output > :first-child { margin-top: 0 } .output li { white-space: pre-line }
.tiles { margin-bottom: 1rem; display: flex; flex-wrap: wrap; gap: .8rem }
.tiles b { display: block; font-size: 1.7rem }
.tiles p { flex: 1 1 9rem; margin: 0; padding: .5rem .9rem; background: #f2f6fa; line-height: 1.3 }
.output table { margin-bottom: 1rem } .tiles .alert { background: #fdeee3; color: #8a3300 }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd; text-align: left }
"""


def write_report(
    notebook: str, parameters: Mapping[str, Any], path: Path, result: object = None
) -> None:
    """Run the project's `notebook` with `parameters`, and write it to `path` without its code.

    A finished `result` is handed to the notebook, which then shows it and need not repeat the run.
    Cells tagged ``static`` are not run: they draw the pictures that the timeline replaces.
    """
    with tempfile.TemporaryDirectory(prefix="plumelib-") as folder:
        if result is not None:
            handover = Path(folder, "result.pickle")
            with handover.open("wb") as file:
                pickle.dump(result, file, protocol=5)
            parameters = {**parameters, "_handover_file": str(handover)}
        source = find_notebook(notebook)
        copy = nbformat.read(source, as_version=4)
        copy.cells = [cell for cell in copy.cells if "static" not in cell.metadata.get("tags", [])]
        nbformat.write(copy, Path(folder, source.name))
        done = execute(Path(folder, source.name), parameters)
    path.write_text(notebook_page(done, code=False), encoding="utf-8")


def page(title: str, body: str, scripts: Sequence[str] = ()) -> str:
    """A whole page around `body`. Its policy lets only `scripts` run, and nothing be fetched."""
    policy = "default-src 'none'; img-src 'self' data: file:; style-src 'unsafe-inline'"
    if scripts:
        digests = (base64.b64encode(sha256(text.encode()).digest()).decode() for text in scripts)
        policy += "; script-src " + " ".join(f"'sha256-{digest}'" for digest in digests)
    body += "".join(f"\n<script>{text}</script>" for text in scripts)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body>\n{body}\n</body></html>\n"
    )


def notebook_page(notebook: NotebookNode, *, code: bool) -> str:
    """The page of an executed notebook. Without `code`, cells tagged ``not-in-report`` go too.

    nbconvert's own templates fetch scripts to draw equations, so only its Markdown is used.
    """
    markdown = MarkdownWithMath(renderer=_OfflineMath(escape=False, exclude_anchor_links=True))
    parts, scripts = [], []
    for cell in notebook.cells:
        if not code and "not-in-report" in cell.metadata.get("tags", []):
            continue
        if cell.cell_type == "markdown":
            parts.append(re.sub(r'(href="\w+)\.ipynb', r"\1.html", markdown.render(cell.source)))
        elif cell.cell_type == "code":
            if code:
                parts.append(f"<pre><code>{html.escape(cell.source)}</code></pre>")
            for output in cell.outputs:
                if data := output.get("data", {}).get(explorer._MIME):
                    parts.append(explorer._markup(data))
                    scripts = explorer._scripts()
                else:
                    parts.append(f'<div class="output">{_output(output)}</div>')
    first = notebook.cells[0].source if notebook.cells else ""
    return page(first.partition("\n")[0].lstrip("# "), "\n".join(parts), scripts)


def _output(output: NotebookNode) -> str:
    data = output.get("data", {})
    text = html.escape(data.get("text/plain", output.get("text", "")))
    if "image/png" in data:
        return f'<img alt="{text}" src="data:image/png;base64,{data["image/png"].strip()}">'
    return str(data.get("text/html", f"<pre>{text}</pre>"))


class _OfflineMath(IPythonRenderer):
    """Draws equations with matplotlib. One beyond its TeX subset is shown as its source."""

    def inline_math(self, body: str) -> str:
        from matplotlib import rc_context
        from matplotlib.mathtext import math_to_image

        svg = io.BytesIO()
        style: Any = {"font.size": 12.5, "svg.hashsalt": "", "savefig.transparent": True}
        try:
            with _DRAWING, rc_context(style):
                math_to_image(f"${' '.join(body.split())}$", svg, format="svg")
        except ValueError:
            return f'<code class="tex">{html.escape(body)}</code>'
        drawing = svg.getvalue().decode()
        return re.sub(r"<metadata>.*</metadata>", "", drawing[drawing.index("<svg") :], flags=re.S)

    def block_math(self, body: str) -> str:
        drawn = self.inline_math(body.replace(r"\frac", r"\dfrac"))
        return f'<div class="math">{drawn}</div>'
