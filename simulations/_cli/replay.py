"""``tclust-replay``: one replicate's data, labels and picture."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from simulations._cli.errors import plain_warnings, without_traceback

if TYPE_CHECKING:
    from simulations._api.replay import Replay


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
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
        output = output or folder / "replays" / re.sub(r"[^\w.-]", "_", f"{scenario}-{replicate}")
        _write(result, output)
    # The study's own measures are the columns between these two.
    own = result.rows.loc[:, "clusters":"stored_misclassification"].columns[1:-1]
    shown = ["method", "status", "misclassification", "stored_misclassification", *own, "message"]
    click.echo(result.rows[shown].to_string(index=False, na_rep=""))
    click.echo(f"Wrote data.csv, labels.csv and labels.png to {output}")
    if (result.rows["status"] != "ok").any():
        raise SystemExit(1)


def _write(result: "Replay", output: Path) -> None:
    import pandas as pd

    from tclust.io import spreadsheet_safe

    output.mkdir(parents=True, exist_ok=True)
    data = pd.DataFrame(result.X, columns=[f"x{j + 1}" for j in range(result.X.shape[1])])
    data.assign(truth=result.truth).to_csv(output / "data.csv", index=False)
    labels = pd.DataFrame({spreadsheet_safe(name): found for name, found in result.labels.items()})
    labels.to_csv(output / "labels.csv", index=False)
    result.plot().savefig(output / "labels.png", dpi=150)


if __name__ == "__main__":
    main()
