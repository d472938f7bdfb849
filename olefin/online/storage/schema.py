"""The run store's tables as they are now. A change here needs a new file in migrations/versions."""

from typing import Any

import sqlalchemy as sa

from olefin.online.records import FIGURES, FLAGS, TABLES, TEXTS

VERSION = "0002"
# The columns of `cycles` that each older schema lacks. Such a store is read as it is.
LACKING = {"0001": ("verdict", "findings", "next_move", "move_gain_sigma", "solves")}
VERSION_TABLE = "olefin_version"
metadata = sa.MetaData()

configurations = sa.Table(
    "olefin_configurations",
    metadata,
    sa.Column("digest", sa.String(64), primary_key=True),
    sa.Column("content", sa.JSON, nullable=False),
)
cycles = sa.Table(
    "olefin_cycles",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("plant", sa.Text, nullable=False),
    sa.Column("mode", sa.Text, nullable=False),
    sa.Column("time", sa.DateTime, nullable=False),
    sa.Column("is_utc", sa.Boolean, nullable=False),  # else as a replayed file wrote it, in no known zone
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("writing", sa.Text, nullable=False),
    sa.Column("currency", sa.Text, nullable=False),
    *(sa.Column(name, sa.Double) for name in FIGURES),
    sa.Column("reasons", sa.JSON, nullable=False),
    sa.Column("warnings", sa.JSON, nullable=False),
    sa.Column("memory", sa.JSON, nullable=False),
    sa.Column("version", sa.Text, nullable=False),  # of olefin
    sa.Column("configuration", sa.String(64), sa.ForeignKey(configurations.c.digest), nullable=False),
    sa.Column("inputs", sa.LargeBinary, nullable=False),
    sa.Column("verdict", sa.Text),
    *(sa.Column(name, sa.JSON(none_as_null=True)) for name in ("findings", "next_move", "solves")),
    sa.UniqueConstraint("plant", "mode", "time", name="olefin_one_cycle_at_a_time"),
)


def _kind(column: str) -> Any:
    return sa.Text if column in TEXTS else sa.Boolean if column in FLAGS else sa.Double


details = {
    name: sa.Table(
        f"olefin_{name}",
        metadata,
        sa.Column("cycle", sa.Integer, sa.ForeignKey(cycles.c.id), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *(sa.Column(column, _kind(column)) for column in columns),
    )
    for name, columns in TABLES.items()
}
