"""``symconf demo``."""

from __future__ import annotations

import click


@click.command()
@click.option("--alpha", type=float, default=0.1, show_default=True, help="The miss rate.")
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
def demo(alpha: float, seed: int) -> None:
    """Withhold some pairs of a small real network, and predict them."""
    from symconf import arrays, datasets

    whole = datasets.les_miserables()
    data = whole.withhold(0.2, random_state=seed)
    truth = whole.response[data.withheld].to_numpy()
    model = arrays.SplitConformal(bounds=(1, None), integer=True, random_state=seed)
    sets = model.fit(data).predict(alpha=alpha)
    summary = sets.summary(truth)
    table = (
        sets.to_frame().drop(columns="guarantee").assign(truth=truth, covered=sets.contains(truth))
    )
    click.echo(
        f"Les Misérables: how often do two characters appear together?\n"
        f"{len(sets)} of its {len(data)} pairs were withheld at random, and then predicted.\n\n"
        f"{table.head(8).to_string(index=False, float_format='{:.1f}'.format)}\n\n"
        f"Coverage reached: {summary.coverage:.0%} (promised on average: {1 - alpha:.0%}). "
        f"Mean width: {sets.size.mean():.1f}.\n"
        f"Guarantee: {sets.guarantee.summary().most_common(1)[0][0]}"
    )
