"""``symconf evaluate``."""

from __future__ import annotations

import dataclasses
import logging
from pathlib import Path
from typing import Any

import click

from symconf.cli._options import METHODS, check_files, data_from, log, models_from, shared_options
from symconf.cli._spelling import with_flags
from symconf.errors import InputError
from symconf.utils import need_extra


@click.command()
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(METHODS)),
    multiple=True,
    help="Repeatable; new-node hides whole nodes. [default: split and row-column]",
)
@click.option(
    "--repeats",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    help="The number of hold-outs, each a tenth of the pairs or nodes.",
)
@click.option("--json", "as_json", is_flag=True, help="Write JSON in place of the tables.")
@click.option("--plot", metavar="FILE", help="Also draw the report, as PNG, SVG or PDF.")
@click.option("-o", "--output", default="-", metavar="FILE", help="[default: standard output]")
@shared_options
def evaluate(
    methods: tuple[str, ...],
    repeats: int,
    as_json: bool,
    plot: str | None,
    output: str,
    **options: Any,
) -> None:
    """Hide labelled pairs, predict them, and report how well the sets cover.

    This shows nothing about missing pairs.
    """
    from symconf import evaluation
    from symconf.io import atomic_path

    check_files(options, output)
    if plot:
        check_files(options, plot)
        need_extra("matplotlib", "plot", "plotting")
        if (
            Path(plot).suffix.lower() not in (".png", ".svg", ".pdf")
            or Path(plot).resolve() == Path(output).resolve()
        ):
            raise InputError(f"--plot needs a .png, .svg or .pdf file of its own, not {plot}")
    default = ["split"] if options["score"] == "signed" else ["split", "row-column"]
    models, data = models_from(methods or default, options), data_from(options)
    if data.withheld.any():
        log.info(f"the {data.withheld.sum():,} withheld pairs have no truth, and are left out")
    log.setLevel(logging.WARNING)  # every hold-out would repeat its method's notes
    for model in models.values():
        model.set_params(random_state=None, n_jobs=None)
    report = evaluation.evaluate(
        data,
        models,
        alpha=options["alpha"],
        n_repeats=repeats,
        random_state=options["seed"],
        n_jobs=options["n_jobs"],
    )
    report = dataclasses.replace(report, notes=tuple(map(with_flags, report.notes)))
    text = report.to_json() if as_json else repr(report)
    if output == "-":
        click.echo(text)
    else:
        with atomic_path(output) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")
    if plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(10, 4.5), layout="constrained")
        left, right = figure.subplots(1, 2)
        evaluation.plot_coverage(report, ax=left)
        evaluation.plot_breakdown(report, ax=right)
        with atomic_path(plot) as scratch:
            figure.savefig(scratch, dpi=120)
