"""``symconf group``."""

from __future__ import annotations

from decimal import Decimal

import click

from symconf import groups

_SHOWN = 20


@click.command()
@click.argument("generators", nargs=-1, required=True)
@click.option(
    "--points", help="A count, or labels with spaces between. [default: those that occur]"
)
@click.option("--on", type=click.Choice(["pairs", "ordered-pairs"]), help="Show an induced action.")
def group(generators: tuple[str, ...], points: str | None, on: str | None) -> None:
    """Print the order, orbits and suborbits of a group.

    GENERATORS are in cycle notation, one to an argument: "(0 1 2 3)" "(1 3)".
    """
    labels = (
        None
        if points is None
        else [groups.read_point(word) for word in points.replace(",", " ").split()]
    )
    counted = labels is not None and len(labels) == 1 and isinstance(labels[0], int)
    action = groups.from_cycles(*generators, points=labels[0] if labels and counted else labels)
    if on:
        action = action.on_pairs(directed=on == "ordered-pairs")
    orbits = action.orbits()
    lines = [
        f"points: {len(action.points):,}",
        f"order: {_spelt(action.order())}",
        f"transitive: {'yes' if len(orbits) == 1 else 'no'}",
    ]
    lines += _listing("orbits", orbits)
    for orbit in orbits[:_SHOWN]:
        lines += _listing(f"suborbits of {orbit[0]!r}", action.suborbits(orbit[0]))
    click.echo("\n".join(lines))


def _spelt(order: int) -> str:
    """In full, unless it has more digits than Python will write."""
    return str(order) if order < 10**4000 else f"about {Decimal(order):.4e}"


def _listing(title: str, orbits: list[groups.Points]) -> list[str]:
    sizes = ", ".join(str(len(orbit)) for orbit in orbits[:_SHOWN])
    more = [f"  ... {len(orbits):,} in all"] if len(orbits) > _SHOWN else []
    return [f"{title} (sizes {sizes}):", *(f"  {orbit!r}" for orbit in orbits[:_SHOWN]), *more]
