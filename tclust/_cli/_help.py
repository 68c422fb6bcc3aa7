"""``--help``, with the options that most people need first and the others in sections."""

import click

# The options of each section, by their names in Python. Any other is a common one.
_SECTIONS = {
    "Choosing the data": "columns exclude label_column missing drop_missing scale",
    "Setting the model yourself": "alpha restriction_factor restriction shape_factor equal_weights "
    "likelihood",
    "The grids": "alphas restriction_factors criterion bootstrap n_draws threshold",
    "Lines and regressions": "dimensions response cluster_weighted covariate_factor fit_intercept",
    "If the file is misread": "delimiter decimal encoding header_row no_header sheet",
    "The search": "random_state solver init n_init init_iter n_keep max_iter n_perturb max_samples "
    "n_jobs verbose quiet",
}
_COMMON = "Common options"


class SectionedCommand(click.Command):
    """A command whose help has sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write each section that has an option of this command."""
        records: dict[str, list[tuple[str, str]]] = {title: [] for title in [_COMMON, *_SECTIONS]}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                records[_section_of(param)].append(record)
        for title, rows in records.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _section_of(param: click.Parameter) -> str:
    for title, names in _SECTIONS.items():
        if param.name in names.split():
            return title
    return _COMMON
