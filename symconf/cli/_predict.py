"""``symconf predict``."""

from __future__ import annotations

from typing import Any

import click

from symconf.cli._options import (
    METHODS,
    check_files,
    data_from,
    dialect_from,
    log,
    models_from,
    shared_options,
)
from symconf.errors import InputError


@click.command()
@click.option("--method", type=click.Choice(list(METHODS)), default="split", show_default=True)
@click.option("--queries", metavar="FILE", help="Pairs to predict. [default: the withheld pairs]")
@click.option("-o", "--output", default="-", metavar="FILE", help="[default: standard output]")
@click.option("--simultaneous", is_flag=True, help="Make all the sets hold together.")
@shared_options
def predict(method: str, output: str, simultaneous: bool, **options: Any) -> None:
    """Write a prediction set and its guarantee for each query.

    PAIRS has columns source, target, the response and any pair covariates. A row with a blank
    response is a withheld pair; a pair with no row is missing.
    """
    from symconf import io

    check_files(options, output)
    model, data, queries = models_from([method], options)[method], data_from(options), None
    if options["queries"]:
        queries = io.read_queries(options["queries"], data, dialect=dialect_from(options))
    elif not data.withheld.any():
        raise InputError(
            "there is nothing to predict: leave the response blank in some rows, or list pairs "
            "with --queries; to see how well the sets cover, run `symconf evaluate`"
        )
    sets = model.fit(data).predict(queries, alpha=options["alpha"], simultaneous=simultaneous)
    io.write_sets(sets, output)
    _report(sets)


def _report(sets: Any) -> None:
    for line in repr(sets.guarantee).splitlines():
        log.info(line)
    if empty := int(sets.is_empty.sum()):
        log.info(f"{empty:,} sets are empty, and are written as blanks")
    if hasattr(sets, "upper") and (gaps := int((sets.width < sets.upper - sets.lower).sum())):
        log.info(f"{gaps:,} sets are unions of intervals; lower and upper span their gaps")
