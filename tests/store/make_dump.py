"""Write the dump of the present format, from the bundled sample: `python -m tests.store.make_dump`.

Do this once for each new format. Earlier dumps stay as they are.
"""

import gzip
import subprocess
from datetime import date
from pathlib import Path

from tests.installation import Installation, scratch_home
from tranchery.homes import SAMPLE
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.sample.synthetic_desk import write_desk
from tranchery.store.programs import client_program
from tranchery.store.schema import REVISIONS

SETTINGS = '[indices."CDX.NA.IG.5"]\ntenors = ["5Y"]\n'
# The model has no correlation, so its tranches lack a risk.
BOOK = '[books.synthetic]\nmodel = "hull_white"\n'

if __name__ == "__main__":
    with scratch_home() as home:
        tranchery = Installation(home, None)
        tranchery.configure(f"{SETTINGS}[scenarios.wide]\nspread_factor = 2\n[var]\nlevels = [50]\n{BOOK}")
        market = SyntheticMarket(8, start=date(2005, 12, 6), names=30)
        folder = home / "synthetic"
        days = [*market.write(folder), *write_desk(market, folder, earlier_days=0), market.write_book(folder)]
        tranchery("run", SAMPLE, "--as-of", "2005-12-05")
        tranchery("withdraw", "--file", "synthetic_cds.csv", "--line", 2, "--reason", "an example")
        tranchery("run", *days, "--model", "base_correlation", "--model", "hull_white", "--model", "option_smile")
        # A corrected notional restates its P&L, and one that is only ingested leaves results stale.
        for command, notional in (("run", "3000000"), ("ingest", "4000000")):
            (home / f"{command}.csv").write_text(days[-1].read_text().replace(",2000000,", f",{notional},"))
            tranchery(command, home / f"{command}.csv", *["--model", "hull_white"] * (command == "run"))
        tranchery("acknowledge", tranchery.sql("SELECT min(alert_id) FROM risk.alerts")[0][0], "--reason", "an example")
        tranchery.sql("UPDATE ledger.acknowledgements SET acknowledged_by = 'sample'; DELETE FROM ledger.settled_runs")
        (home / "book.csv").write_text("name,exposure,pd,pd_sd,sector:US\nSYNTHETIC A,1000,0.02,0.01,1\n")
        tranchery("portfolio", home / "book.csv", "--store", "--as-of", "2005-12-05")
        tranchery.sql("UPDATE ledger.source_files SET path = file; UPDATE ledger.decisions SET decided_by = 'sample'")
        command = [client_program("pg_dump"), tranchery("db", "url").out.strip(), "--no-owner", "--restrict-key=sample"]
        script = subprocess.run(command, capture_output=True, check=True).stdout
    Path(__file__).with_name("dumps").joinpath(f"format_{REVISIONS[-1]}.sql.gz").write_bytes(
        gzip.compress(script, mtime=0)
    )
