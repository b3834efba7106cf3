"""Small synthetic quote files, and ways to spoil them."""

from datetime import date

from tranchery.sample.synthetic import SyntheticMarket

FIRST, SECOND = "SYNTHETIC.1", "SYNTHETIC.2"
MONDAY = date(2021, 4, 12)
QUICK_MODELS = '["base_correlation", "hull_white"]'
QUICK = f"""
[indices."{FIRST}"]
models = {QUICK_MODELS}
[indices."{SECOND}"]
models = {QUICK_MODELS}
follows = "{FIRST}"
[models.hull_white]
poor_fit_rmse = 0.5
"""


def write_days(folder, days=8, keep=None):
    """By kind. With 8 days, the default is on the fifth and the roll on the seventh; `keep` takes the first few."""
    paths = SyntheticMarket(days, start=MONDAY, names=50).write(folder)
    files = {path.stem.removeprefix("synthetic_"): path for path in paths}
    if keep:
        last = sorted({line[:10] for line in files["rates"].read_text().splitlines()[1:]})[keep - 1]
        for path in paths:
            drop_lines(path, lambda line: line[:1].isdigit() and line[:10] > last)
    return files


def drop_lines(path, unwanted):
    path.write_text("".join(line for line in path.read_text().splitlines(keepends=True) if not unwanted(line)))


def edit_cell(path, start, column, change):
    """Change one cell of the first line that begins so. Returns the line's number."""
    lines = path.read_text().splitlines()
    row = next(i for i, line in enumerate(lines) if line.startswith(start))
    cells, position = lines[row].split(","), lines[0].split(",").index(column)
    cells[position] = str(change(float(cells[position])) if callable(change) else change)
    lines[row] = ",".join(cells)
    path.write_text("\n".join(lines) + "\n")
    return row + 1
