"""figures/index.html: every item with its basis, and a link to the notebook that made it."""

from html import escape
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from plumelib.constants import BASES, PAPERS
from plumelib.running.report import page

_ROWS_SHOWN = 12


def gallery_page(manifest: pd.DataFrame, folders: list[Path]) -> str:
    """The gallery of `manifest`, whose files are each in the first of `folders` that has it."""

    def find(name: str) -> Path | None:
        return next((folder / name for folder in folders if (folder / name).exists()), None)

    def link(name: str, text: str) -> str:
        return f'<a href="{quote(name)}">{escape(text)}</a>' if find(name) else ""

    items = manifest.drop_duplicates("file")
    groups = dict(list(items.groupby(items["file"].map(lambda file: file.partition("/")[0]))))
    titles = {key: cited for key, (cited, _) in PAPERS.items()}
    titles |= {"synthesis": "Across the studies", "measured": "Measured, on open data"}
    titles |= {key: escape(key) for key in groups if key not in {*titles, "."}}
    keys = [key for key in titles if key in groups]
    contents = [f'<a href="#{key}">{titles[key]}</a>' for key in keys]
    contents += [link("claims.csv", "The audit"), link("manifest.csv", "Manifest")]
    parts = [
        "<h1>Ship exhaust plumes: tables and figures</h1>",
        f"<p>{' · '.join(filter(None, contents))}</p>",
        "<p>" + "<br>".join(f"<b>{name}</b>: {text}" for name, text in BASES.items()) + "</p>",
    ]
    for key in keys:
        parts.append(f'<h2 id="{key}">{titles[key]}</h2>')
        if key in PAPERS:
            parts.append(f"<p>doi:{PAPERS[key][1]}</p>")
        # The paper's own numbered items come first.
        for row in sorted(
            groups[key].itertuples(), key=lambda r: not r.item.startswith(("fig", "table"))
        ):
            stem, kind = row.file.rsplit(".", 1)
            notebook = f"notebooks/{Path(row.notebook).stem}"
            links = [
                link(row.file, kind.upper()),
                link(f"{stem}.pdf", "PDF") if kind == "png" else "",
                link(f"{notebook}.html", Path(row.notebook).stem),
                link(f"{notebook}.ipynb", "notebook file") or escape(row.notebook),
            ]
            parts.append(
                f"<h3>{escape(row.item)}</h3>\n<p>{escape(row.caption)} "
                f"<i>Basis: {escape(row.basis)}.</i><br>{' · '.join(filter(None, links))}</p>"
            )
            if kind == "png":
                parts.append(
                    f'<img loading="lazy" src="{quote(row.file)}" alt="{escape(row.item)}">'
                )
            else:
                table = pd.read_csv(find(row.file), dtype=str, keep_default_na=False)
                rows = table.head(_ROWS_SHOWN).to_html(index=False, border=0)
                more = f"<p>The first {_ROWS_SHOWN} of {len(table)} rows.</p>"
                parts.append(f'<div class="output">{rows}</div>{more * (len(table) > _ROWS_SHOWN)}')
    return page("plumelib: tables and figures", "\n".join(parts))
