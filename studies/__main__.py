"""Rebuild the figures, tables and claims of the published studies."""

import argparse
import csv
import importlib
import json
import sys
import time
import traceback
from itertools import chain
from pathlib import Path
from typing import Any

import bifurcation as bf
from studies.claims import judge, paper
from studies.page import write_index

PAPERS = ("awareness_delay", "information_vaccination", "holling_response", "serogroup_a", "screening")
STUDIES = (*PAPERS, "extensions", "seasonal_measles")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def write_json(path: Path, data: Any) -> None:
    path.write_text(json.dumps(data, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def run(name: str, folder: Path, replot: bool) -> None:
    """A study's `compute` gives its results, with its "tables" and the "computed" side of its claims; `draw`
    reads them."""
    import matplotlib

    from studies.figures import STYLE
    from studies.portraits import PORTRAITS, figure_of

    study, printed = importlib.import_module(f"studies.{name}"), paper(name)
    if not replot:
        say(f"{name}: computing")
        added = {"portrait": PORTRAITS[name].compute()} if name in PORTRAITS else {}
        bf.save(folder / "results.h5", study.compute() | added)
    results, captions = bf.load(folder / "results.h5"), {}
    for table, columns in results["tables"].items():
        with open(folder / f"{table}.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    claims = judge(printed, results["computed"])
    write_json(
        folder / "claims.json", [{key: value for key, value in claim.items() if key != "remark"} for claim in claims]
    )
    with matplotlib.rc_context(STYLE):
        portraits = [results["portrait"]] if "portrait" in results else []
        drawn = (("portrait", PORTRAITS[name].caption(portrait), figure_of(portrait)) for portrait in portraits)
        for number, caption, figure in chain(study.draw(results), drawn):
            say(f"{name}: figure {number}")
            captions[number] = caption
            figure.savefig(folder / f"figure_{number}.png", dpi=200)
            figure.set_layout_engine("none")  # the layout is done, and doing it again takes as long as drawing
            figure.savefig(folder / f"figure_{number}.pdf", dpi=300)
    files = [*(f"{table}.csv" for table in results["tables"]), "claims.json", "results.h5"]
    about = {key: printed[key] for key in ("title", "source", "remarks")}
    write_json(folder / "summary.json", about | {"claims": claims, "figures": captions, "files": files})


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m studies", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(STUDIES)}; by default the five papers")
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder to write into")
    parser.add_argument("--replot", action="store_true", help="redraw from results.h5 without computing")
    options, failed = parser.parse_args(arguments), []
    names = options.names or PAPERS
    for name in names:
        if name not in STUDIES:
            parser.error(f"unknown study '{name}'; choose from {', '.join(STUDIES)}")
    missing = [name for name in names if options.replot and not (options.out / name / "results.h5").is_file()]
    if missing and (options.names or len(missing) == len(names)):
        parser.error(f"{options.out / missing[0] / 'results.h5'} does not exist; run without --replot first")
    for name in [name for name in names if name not in missing]:
        began, folder = time.perf_counter(), options.out / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot write into {folder}: {error.strerror}")
        try:
            run(name, folder, options.replot)
            say(f"{name}: done in {time.perf_counter() - began:.0f} s")
        except Exception as error:  # the other studies still run
            say(f"{name}: FAILED: {error if isinstance(error, bf.BifurcationError) else traceback.format_exc()}")
            write_json(folder / "summary.json", {"title": paper(name)["title"], "error": str(error)})
            failed.append(name)
    say(f"wrote {write_index(options.out, STUDIES)}" + f"; failed: {', '.join(failed)}" * bool(failed))
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
