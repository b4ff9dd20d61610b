"""index.html: every study in a results folder, on one page that needs no network."""

import json
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; color: #1a1a1a; }
h2 { margin-top: 3rem; border-bottom: 1px solid #bbb; }
img { max-width: 100%; max-height: 52rem; } figure { margin: 2rem 0; } figcaption, small { color: #444; }
.scroll { overflow-x: auto; } table { border-collapse: collapse; width: 100%; font-size: .9rem; }
th, td { text-align: left; vertical-align: top; padding: .35rem .6rem; border-bottom: 1px solid #ddd; }
.differs td:last-child, .failed { font-weight: 600; color: #a34700; } .differs { background: #fdf3ec; }
"""


def _value(value: Any) -> str:
    return escape(value) if isinstance(value, str) else f"{value:.7g}"


def _section(name: str, summary: dict[str, Any]) -> str:
    parts = [f'<h2 id="{name}">{escape(summary["title"])}</h2>']
    if "error" in summary:
        return parts[0] + f'<p class="failed">The last run failed: {escape(summary["error"])}</p>'
    parts.append(f"<p><small>{escape(summary['source'])}</small></p>")
    parts += [f"<p>{escape(remark)}</p>" for remark in summary["remarks"]]
    rows = "".join(
        f'<tr class="{claim["verdict"].split()[0]}"><td>{escape(claim["claim"])}<br>'
        f"<small>{escape(claim['remark'])}</small></td>"
        f"<td>{_value(claim['printed'])}</td><td>{_value(claim['computed'])}</td><td>{claim['verdict']}</td></tr>"
        for claim in summary["claims"]
    )
    parts.append(
        '<div class="scroll"><table><tr><th>Claim</th><th>Printed</th><th>'
        f"Computed</th><th>Verdict</th></tr>{rows}</table></div>"
    )
    for number, caption in summary["figures"].items():
        file, label = f"{name}/figure_{quote(number)}", f"Figure {number}" if number.isdigit() else "Added figure"
        parts.append(
            f'<figure><img src="{file}.png" alt="{escape(caption)}">'
            f'<figcaption><b>{label}.</b> {escape(caption)} <a href="{file}.pdf">PDF</a></figcaption></figure>'
        )
    links = ", ".join(f'<a href="{name}/{quote(file)}">{escape(file)}</a>' for file in summary["files"])
    return "\n".join([*parts, f"<p>Data: {links}</p>"])


def write_index(folder: Path, studies: tuple[str, ...]) -> Path:
    files = {name: folder / name / "summary.json" for name in studies}
    summaries = {name: json.loads(file.read_text("utf-8")) for name, file in files.items() if file.is_file()}
    contents = []
    for name, summary in summaries.items():
        verdicts = [claim["verdict"] for claim in summary.get("claims", ())]
        tally = f"{verdicts.count('differs')} of {len(verdicts)} claims differ" if verdicts else "failed"
        contents.append(f'<li><a href="#{name}">{escape(summary["title"])}</a>: {tally}</li>')
    page = (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>Published studies, recomputed</title><style>{_STYLE}</style><h1>Published studies, recomputed</h1>"
        "<p>A number is reproduced if the computed value, rounded or cut off, gives the printed digits. The figures "
        "follow the papers' captions unless a study says otherwise; the originals were not compared by eye.</p>"
        f"<ul>{''.join(contents)}</ul>{''.join(_section(*entry) for entry in summaries.items())}</html>"
    )
    (folder / "index.html").write_text(page, encoding="utf-8")
    return folder / "index.html"
