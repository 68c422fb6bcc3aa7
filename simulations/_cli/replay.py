"""``tclust-replay``: one replicate's data, labels and picture."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from simulations._cli.click_command import ConsoleCommand
from simulations._cli.errors import FAILED, plain_warnings, without_traceback
from simulations._cli.output import show

if TYPE_CHECKING:
    from simulations._api.replay import Replay


@click.command(cls=ConsoleCommand)
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("scenario")
@click.argument("replicate", type=int)
@click.option("--method", "methods", multiple=True, help="Fit only this method. May be repeated.")
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder to write to.  [default: DIR/replays/SCENARIO-REPLICATE]",
)
def main(
    folder: Path, scenario: str, replicate: int, methods: tuple[str, ...], output: Path | None
) -> None:
    """Run one replicate of the stored run DIR again, and write its data, labels and picture.

    SCENARIO and REPLICATE are as in replicates.csv, such as M5-p2-unequal 0. This runs the code
    that the run's manifest names. The exit status is 1 if a method fails.
    """
    with without_traceback():
        from simulations._api.replay import replay  # late, so that --help is quick

        with plain_warnings():
            result = replay(folder, scenario, replicate, methods=list(methods) or None)
        if output is None:
            safe_name = re.sub(r"[^\w.-]", "_", f"{scenario}-{replicate}")
            output = folder / "replays" / safe_name
        _write_files(result, output)

    show(_summary_table(result))
    show(f"Wrote data.csv, labels.csv and labels.png to {output}")
    if (result.rows["status"] != "ok").any():
        raise SystemExit(FAILED)


def _summary_table(result: "Replay") -> str:
    """Return a line for each method, with its new and stored rates and the study's own measures."""
    # Those measures are the columns between these two.
    own_measures = result.rows.loc[:, "clusters":"stored_misclassification"].columns[1:-1]
    columns = ["method", "status", "misclassification", "stored_misclassification"]
    columns += [*own_measures, "message"]
    return result.rows[columns].to_string(index=False, na_rep="")


def _write_files(result: "Replay", output: Path) -> None:
    """Write data.csv, labels.csv and labels.png."""
    import pandas as pd

    from tclust.io import spreadsheet_safe

    output.mkdir(parents=True, exist_ok=True)

    column_names = [f"x{j + 1}" for j in range(result.X.shape[1])]
    data = pd.DataFrame(result.X, columns=column_names)
    data["truth"] = result.truth
    data.to_csv(output / "data.csv", index=False)

    by_method = {spreadsheet_safe(method): labels for method, labels in result.labels.items()}
    pd.DataFrame(by_method).to_csv(output / "labels.csv", index=False)

    result.plot().savefig(output / "labels.png", dpi=150)


if __name__ == "__main__":
    main()
