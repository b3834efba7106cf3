"""`tranchery demo`"""

from datetime import date

from tranchery.cli.options import session
from tranchery.cli.pipeline import conclude, fetch, read_all, ready, starting
from tranchery.progress import say


def demo() -> None:
    """Run the whole pipeline on the bundled sample, in a database of its own."""
    from tranchery.homes import SAMPLE
    from tranchery.settings import ReadOptions

    session.demo = True
    workspace = session.workspace()
    say("The demo fits the papers' quotes on synthetic pools and rates, then three synthetic weeks with two books.")
    say(
        "Read the results with `tranchery --demo show calibrations`, or `book`, `var`, `hedge synthetic` or `dashboard`."
    )
    with starting(workspace) as backend:
        ready(workspace, backend)
        from tranchery.flows.daily import run_files
        from tranchery.flows.steps import Selection
        from tranchery.runtime.second_core import second_core
        from tranchery.sample.synthetic import SyntheticMarket
        from tranchery.sample.synthetic_desk import write_desk
        from tranchery.tasks.endings import outcome_of
        from tranchery.tasks.ingest import Delivery

        market, folder = SyntheticMarket(15, start=date(2024, 4, 8)), workspace.folder(workspace.outputs / "synthetic")
        weeks = [*market.write(folder), market.write_book(folder), *write_desk(market, folder, earlier_days=45)]
        files = read_all(fetch([SAMPLE, *weeks]), ReadOptions(), workspace.settings)
        with second_core(files):
            outcome = outcome_of(run_files, workspace, Delivery(files), None, Selection())
    conclude(outcome)
