"""Rewrite the parts of the project that follow from the declared options, formats and columns."""

import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

import napari_shotr as shotr
from napari_shotr.experiment.comparison import compare
from napari_shotr.figures.look import FIGURE, LOOK_OPTIONS
from napari_shotr.glossary import explained
from napari_shotr.io.formats.catalogue import FORMATS, SUFFIXES
from napari_shotr.options import SWITCH
from napari_shotr.pipeline import run_analysis
from napari_shotr.settings import OPTIONS, PAIR_OPTIONS, TOPICS
from napari_shotr.simulation import helices

ROOT = Path(__file__).parents[2]
TABLES = {
    "spots": "A row per detected spot. With the paper's joins velocity jumps there, and the row "
    "gives the mean of the two sides.",
    "samples": "`degree` + 1 rows between each two spots, or a row per `time_step` "
    "from each branch's first spot.",
    "tracks": "A row per branch.",
    "movie": "One row for the file. In an experiment it is `movies.csv`, with a row per file.",
    "measures": "A row per measure of the movie. With an assay, only those that serve it.",
    "suspects": "A row per doubtful link, the worst first.",
    "msd": "A row per branch and lag.",
    "mean_msd": "A row per lag. Each branch counts once.",
    "autocorrelation": "A row per lag. Each branch counts once.",
    "drift": "With drift correction: a row per frame.",
    "runs": "With transport: a row per run or pause. They cover the whole of each branch.",
    "summary": "With transport: one row, for the tracks that the filters keep.",
    "cumulative_time": "With transport: a row per hundredth of the tracked time.",
    "accuracy": "With the accuracy check: a row per branch.",
    "accuracy_summary": "With the accuracy check: a row per measured column of `accuracy.csv`.",
    "pairs": "A row per stretch that two tracks share.",
    "pair_summary": "One row for a search for pairs.",
    "replicates": "In an experiment: a row per replicate.",
    "comparison": "In an experiment: a row per measure and condition.",
}


def options():
    lines = []
    for topic in (*TOPICS, FIGURE):
        lines += ["", f"## {topic.capitalize()}", ""]
        lines += ["| In napari | Command | Python | Meaning | Default |", "| --- " * 5 + "|"]
        for each in (OPTIONS | PAIR_OPTIONS | LOOK_OPTIONS).values():
            if each.topic == topic and each.typed:
                flag = f"{each.flag} {each.accepts.metavar}".strip().replace("|", "\\|")
                if each.accepts is SWITCH:
                    flag += f"`, `--no-{each.flag[2:]}"
                cells = (each.label, f"`{flag}`", f"`{each.name}`", each.help, each.default_text)
                lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines[1:])


def formats():
    lines = ["| Format | Files | Carries | Watch for |", "| --- " * 4 + "|"]
    for each in FORMATS:
        files = " ".join(f"`{suffix}`" for suffix in each.suffixes)
        lines.append(f"| {each.name} | {files} | {each.carries} | {each.watch_for} |")
    return "\n".join(lines)


def columns():
    """Those of real runs. A column that means the same as in an earlier table is only named."""
    lines, told = [], set()
    for table, names in example_tables().items():
        meanings = {name: explained(table, name, "µm", "s") for name in names}
        again = [f"`{name}`" for name in names if (name, meanings[name]) in told]
        rows = {}
        for name, meaning in meanings.items():
            if (name, meaning) not in told:
                # Columns with one meaning share a row.
                rows.setdefault(meaning, []).append(f"`{name}`")
        told |= meanings.items()
        lines += ["", f"## {table}.csv", "", f"{TABLES[table]}", ""]
        lines += ["| Column | Unit | Meaning |", "| --- " * 3 + "|"] * bool(rows)
        lines += [f"| {', '.join(own)} | {unit} | {text} |" for (unit, text), own in rows.items()]
        if again:
            lines += [""] * bool(rows) + [f"As above: {', '.join(again)}."]
    return "\n".join(lines[1:])


def example_tables():
    """The names of each table's columns, with every option that adds some."""
    tracks, found = helices().channels[0].tracks, {name: {} for name in TABLES}
    tracks = replace(tracks, extras=replace(tracks.extras, names={0: "first"}))
    along_path = {"reference_path": [(0, 0), (9, 9)], "check": True, "correct_drift": True}
    with warnings.catch_warnings(action="ignore"):
        paired = shotr.pair(tracks, tracks, max_distance=1, min_duration=2)
        runs = [
            run_analysis(tracks, shotr.Settings(transport=True, **more)).all_tables()
            for more in (along_path, {"direction": "any"})
        ]
    movies = pd.concat(
        runs[0]["movie"].assign(condition=name, replicate=name) for name in ("a", "b")
    )
    compared = compare(movies)
    others = {"replicates": compared.replicates, "comparison": compared.table}
    for tables in (*runs, others, {"pairs": paired.pairs, "pair_summary": paired.summary}):
        for name, table in tables.items():
            found[name] |= dict.fromkeys(table.columns)
    return found


def up_to_date():
    """The text that each file should have."""
    manifest = ROOT / "src" / "napari_shotr" / "napari.yaml"
    patterns = json.dumps([f"*{suffix}" for suffix in (*SUFFIXES, ".json")])
    texts = {manifest: re.sub("(?<=filename_patterns: ).*", patterns, manifest.read_text("utf-8"))}
    for name, part in (("options", options()), ("inputs", formats()), ("columns", columns())):
        page = ROOT / "docs" / f"{name}.md"
        before, mark, _, after = re.split(
            r"(?s)(<!-- generated.*?-->)(.*?)(?=<!-- end -->)", page.read_text("utf-8")
        )
        texts[page] = f"{before}{mark}\n\n{part}\n\n{after}"
    return texts


if __name__ == "__main__":
    for path, text in up_to_date().items():
        path.write_text(text, "utf-8", newline="\n")
