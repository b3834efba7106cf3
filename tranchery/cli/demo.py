"""`tranchery demo`"""

from datetime import date

from tranchery.cli.options import session
from tranchery.cli.pipeline import conclude, orchestrated, read_all
from tranchery.progress import say


def demo() -> None:
    """Run the whole pipeline on the bundled sample, in a database of its own."""
    from tranchery.sample.synthetic import SyntheticMarket
    from tranchery.settings import ReadOptions
    from tranchery.store.workspace import SAMPLE

    session.demo = True
    workspace = session.workspace()
    say("The demo fits the papers' quotes on synthetic pools and rates, then three synthetic weeks.")
    say("The first run also compiles the kernels. Read the results with `tranchery --demo show calibrations`.")
    with orchestrated(workspace):
        from tranchery.flows.daily import run_files
        from tranchery.flows.steps import Selection
        from tranchery.tasks.ingest import Delivery

        weeks = SyntheticMarket(15, start=date(2024, 4, 8)).write(workspace.folder(workspace.outputs / "synthetic"))
        outcome = run_files(
            workspace, Delivery(read_all(workspace, [SAMPLE, *weeks], ReadOptions())), None, Selection()
        )
    conclude(outcome)
