"""A desk's inputs as they finally stand, and random deliveries that change them. All of it is synthetic.

The model here is plain: rows by key, where a later delivery wins. A fresh home is given just the final rows.
"""

import csv
import itertools
import random
from datetime import date
from pathlib import Path
from typing import NamedTuple

from tests.quote_files import FIRST, SECOND
from tranchery.quotes.kinds import KINDS
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.sample.synthetic_options import synthetic_option_quotes

# They hold a coupon date, a roll, a default and a weekend.
START, DATES = date(2021, 9, 14), 7
OUTSIDERS = ("THIN", "SOLO")
NAMES = (*OUTSIDERS, *(f"SYNTHETIC {number:03}" for number in (1, 2, 5, 9)))
DATED = ("cds", "rates", "index", "tranches", "options", "fx")
POOL = "A POOL"
PRODUCTS = ("cds", "cds", "cds", "index", "tranche", "index_option", "bespoke", "basket")


def key_of(kind, row):
    return tuple(row.get(column, "") for column in KINDS[kind].key)


def _start(position):
    return position.get("effective_date") or position["trade_date"]


def _options(level):
    """On the first series, to two expiries, of which the nearer falls among the dates."""
    if (level["index"], level["tenor"]) != (FIRST, "5Y"):
        return
    day, spread = date.fromisoformat(level["date"]), float(level["spread_bp"])
    for quote in synthetic_option_quotes(day, spread, date.fromisoformat(level["maturity"]), 0.03, expiries=2):
        if quote.option_type == "payer":
            stated = {name: str(value) for name, value in quote._asdict().items() if name not in ("bid", "ask")}
            yield {"date": level["date"], "index": FIRST, "tenor": "5Y"} | stated


def write_rows(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


class Snapshot(NamedTuple):
    path: Path
    snapshot: str

    def __str__(self):
        return str(self.path)


class World:
    def __init__(self, folder, seed):
        self.folder, self.draw, self._numbers = folder, random.Random(seed), itertools.count()
        self.rows = {kind: {} for kind in KINDS}
        self.settings = {"model": "base_correlation", "recovery": 0.4, "carry": 3, "replay": False, "curves": 0.4}
        self.settings["window"] = 3
        #: Rows that are still to come.
        self.unsent = {}
        for path in SyntheticMarket(DATES, seed=seed, start=START, names=12).write(folder / "source"):
            self.unsent[path.stem.removeprefix("synthetic_")] = list(csv.DictReader(path.read_text().splitlines()))
        self.dates = sorted({row["date"] for row in self.unsent["rates"]})
        self.unsent["cds"] += [
            {"date": day, "name": name, "currency": "USD", "tenor": "5Y", "spread_bp": str(200 + at), "recovery": "0.3"}
            for name in OUTSIDERS
            for at, day in enumerate(self.dates)
        ]
        self.unsent["fx"] = [
            {"date": day, "pair": "EURUSD", "rate": f"1.1{at * 3 % 7}"} for at, day in enumerate(self.dates)
        ]
        self.unsent["options"] = [row for level in self.unsent["index"] for row in _options(level)]
        self.unsent["members"] += [{"index": POOL, "name": name} for name in NAMES[1:]]

    @property
    def toml(self):
        chosen = self.settings
        text = f'[books.b]\nmodel = "{chosen["model"]}"\n[curves]\nrecovery = {chosen["curves"]}\n'
        text += f"[checks.carried_forward]\nthreshold = {chosen['carry']}\n"
        text += f'[risk]\ncurrency = "EUR"\n[var]\nlevels = [50]\nwindow = {chosen["window"]}\n'
        text += '[scenarios.gone]\ndefaults = ["SOLO"]\n'
        if chosen["replay"]:
            text += f"[scenarios.past]\nreplay = [{self.dates[1]}, {self.dates[4]}]\n"
        for index in (FIRST, SECOND):
            text += f'[indices."{index}"]\nmodels = ["base_correlation", "lhp"]\nrecovery = {chosen["recovery"]}\n'
        return text

    def send(self, **by_kind):
        """Files for these rows, which become part of the final inputs. A column that they lack keeps its value."""
        folder = self.folder / f"delivery {next(self._numbers)}"
        folder.mkdir()
        for kind, rows in by_kind.items():
            for row in rows:
                self.rows[kind][key_of(kind, row)] = self.rows[kind].get(key_of(kind, row), {}) | row
            if rows:
                # Blank lines make each file a new one.
                path = write_rows(folder / f"{kind}.csv", rows)
                path.write_text(path.read_text() + "\n" * next(self._numbers))
        return folder if any(by_kind.values()) else None

    def final_files(self):
        folder = self.folder / f"final {next(self._numbers)}"
        folder.mkdir()
        for kind, rows in self.rows.items():
            if rows:
                write_rows(folder / f"{kind}.csv", list(rows.values()))
        return folder

    def _take(self, kind, is_wanted):
        taken = [row for row in self.unsent[kind] if is_wanted(row)]
        self.unsent[kind] = [row for row in self.unsent[kind] if row not in taken]
        return taken

    def _quotes_of(self, days):
        """With gaps, which are sent late or never."""
        chance = {"cds": 0.9, "rates": 1.0, "index": 0.9, "tranches": 0.95, "options": 0.9, "fx": 0.8}
        sent = {}
        for kind, share in chance.items():
            sent[kind] = self._take(kind, lambda row, share=share: row["date"] in days and self.draw.random() < share)
        thin = [row for row in sent["cds"] if row["name"] == "THIN" and self.draw.random() < 0.5]
        self.unsent["cds"] += thin
        return sent | {"cds": [row for row in sent["cds"] if row not in thin]}

    def _position(self, label, product=None):
        product = product or self.draw.choice(PRODUCTS)
        row = {
            "book": self.draw.choice("ab"),
            "position": label,
            "product": product,
            "side": self.draw.choice(["buy", "sell"]),
        }
        row |= {"notional": str(self.draw.randrange(1, 20) * 10**6), "coupon_bp": "100", "tenor": "5Y"}
        row |= {"trade_date": self.draw.choice(self.dates[:5]), "upfront_pct": self.draw.choice(["", "2"])}
        row |= {"name": self.draw.choice(NAMES)} if product == "cds" else {"index": FIRST}
        if product in ("tranche", "bespoke"):
            row["attach_pct"], row["detach_pct"] = self.draw.choice([("7", "10"), ("8", "20")])
        if product in ("basket", "bespoke"):
            row |= {"pool": POOL, "rank": self.draw.choice("12") * (product == "basket")}
        if product == "index_option":
            expiry = self.draw.choice([self.dates[5], "2021-10-20"])
            row |= {
                "expiry": expiry,
                "option_type": "payer",
                "strike_bp": self.draw.choice(["20", "60"]),
                "upfront_pct": "",
            }
        return row

    def _any(self, kind):
        return self.draw.choice(sorted(self.rows[kind].items()))[1]

    # Each of the rest is one kind of delivery.

    def first_delivery(self):
        days = {self.dates[0], *self.draw.sample(self.dates[1:], 3)}
        positions = [self._position(f"p{number}", product) for number, product in enumerate(PRODUCTS)]
        return self.send(**self._quotes_of(days), members=self._take("members", bool), positions=positions)

    def another_date(self):
        known = {row["date"] for row in self.rows["rates"].values()}
        waiting = [day for day in self.dates if day not in known]
        return self.send(**self._quotes_of({self.draw.choice(waiting)})) if waiting else None

    def late_quotes(self):
        known = {row["date"] for row in self.rows["rates"].values()}
        return self.send(
            **{k: self._take(k, lambda row: row["date"] in known and self.draw.random() < 0.3) for k in DATED}
        )

    def corrected_option(self):
        return self.correction("options")

    def corrected_fx(self):
        return self.correction("fx")

    def correction(self, kind=None):
        """Now and then in the wrong unit, so that a check rejects it."""
        kind = kind or self.draw.choice(DATED)
        row, factor = self._any(kind), self.draw.choice([0.97, 1.04, 1.04, {"cds": 100, "fx": 10}.get(kind, 1.02)])
        if kind == "cds" and (
            held := [r for r in self.rows[kind].values() if r["name"] in NAMES and r["tenor"] == "5Y"]
        ):
            row = self.draw.choice(held)
        figure = next(column for column in KINDS[kind].figures if row.get(column))
        stated = {column: row[column] for column in (*KINDS[kind].required, *KINDS[kind].key) if column in row}
        return self.send(**{kind: [stated | {figure: f"{float(row[figure]) * factor % 9e5:.4f}"}]})

    def withdrawal(self):
        """Gives the kind and key of a row, which is no longer one of the inputs."""
        kind = self.draw.choice(
            [
                kind
                for kind in ("cds", "cds", "index", "tranches", "positions", "events", "options", "fx")
                if self.rows.get(kind)
            ]
        )
        key = key_of(kind, self._any(kind))
        row = self.rows[kind].pop(key)
        self.unsent.get(kind, []).append(row)
        return kind, key

    def new_member(self):
        return self.send(members=[{"index": FIRST, "name": self.draw.choice(OUTSIDERS)}])

    def default(self):
        """In the index's list or in one that is never quoted. A blank date takes it back."""
        name, day = self.draw.choice(NAMES), self.draw.choice([*self.dates[2:], ""])
        index = FIRST if (FIRST, name) in self.rows["members"] else "DEFAULTS"
        recovery = self.draw.choice(["", "0.25"]) if day else ""
        return self.send(members=[{"index": index, "name": name, "default_date": day, "final_recovery": recovery}])

    def event(self):
        """With its auction's result or without, and now and then for a clause that nothing holds."""
        name, at = self.draw.choice(NAMES), self.draw.randrange(1, DATES - 1)
        row = {"name": name, "event_date": self.dates[at], "doc_clause": self.draw.choice(["", "", "", "MM14"])}
        row = self.draw.choice([row, *self.rows["events"].values()])
        auction = self.draw.choice(["", *(day for day in self.dates if day >= row["event_date"])])
        return self.send(
            events=[row | {"auction_date": auction, "final_recovery": self.draw.choice(["", "0.1", "0.2"])}]
        )

    def amendment(self):
        row = self._any("positions")
        changed = {"effective_date": self.draw.choice([day for day in self.dates if day >= row["trade_date"]])}
        changed |= {
            "notional": str(self.draw.randrange(1, 20) * 10**6),
            "close_upfront_pct": self.draw.choice(["", "1"]),
        }
        return self.send(
            positions=[row | changed | {"end_date": "", "coupon_bp": self.draw.choice(["100", "100", "500"])}]
        )

    def snapshot(self):
        """Of one book on the last date, with one position resized and one gone. The final inputs get those as amendments."""
        day, book, latest = self.dates[-1], self.draw.choice("ab"), {}
        rows = sorted(self.rows["positions"].items())
        for (of_book, name, _), row in rows:
            if of_book == book:
                latest[name] = row
        ever_ended = {name for (of_book, name, _), row in rows if of_book == book and row.get("end_date")}
        if len(latest) - len(ever_ended) < 2 or ever_ended.intersection(key[1] for key, _ in rows if key[2]):
            return None
        gone, resized, *others = (row for name, row in latest.items() if name not in ever_ended)
        resized = resized | {
            "notional": str(int(resized["notional"]) + 10**5),
            "effective_date": "",
            "close_upfront_pct": "",
        }
        price = gone.get("close_upfront_pct", "") if gone.get("effective_date") == day else ""
        for row in (gone | {"end_date": day, "close_upfront_pct": price}, resized):
            self.rows["positions"][book, row["position"], day] = row | {"effective_date": day}
        return Snapshot(write_rows(self.folder / f"snapshot {next(self._numbers)}.csv", [resized, *others]), day)

    def new_position(self):
        return self.send(positions=[self._position(f"n{next(self._numbers)}")])

    def _resent(self, **changed):
        row = self._any("positions")
        lasting = {column: value for column, value in row.items() if column not in ("end_date", "upfront_pct")}
        return self.send(positions=[lasting | {column: value(row) for column, value in changed.items()}])

    def corrected_position(self):
        return self._resent(notional=lambda row: str(int(row["notional"]) + 10**6))

    def close(self):
        return self._resent(end_date=lambda row: self.draw.choice([d for d in self.dates if d >= _start(row)]))

    def changed_setting(self):
        choices = {
            "model": ["base_correlation", "lhp"],
            "recovery": [0.4, 0.3],
            "carry": [1, 3],
            "window": [2, 3],
            "replay": [False, True],
        }
        name, values = self.draw.choice(sorted((choices | {"curves": [0.4, 0.35]}).items()))
        self.settings[name] = next(value for value in values if value != self.settings[name])


DELIVERIES = (
    *("another_date", "another_date", "late_quotes", "correction", "correction", "withdrawal", "new_member", "default"),
    *("new_position", "corrected_position", "close", "event", "event", "amendment", "snapshot", "changed_setting"),
    *("corrected_option", "corrected_fx"),
)
