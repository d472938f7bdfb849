"""The first schema. A migration never changes once it is released, so it names every column itself."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_FIGURES = "profit optimum_profit move_gain chi_square chi_square_limit"
_DETAILS = {  # each table's texts, numbers and flags
    "meters": ("tag quantity unit state reason", "measured reconciled bias", "moves suspect"),
    "parameters": ("name unit", "estimate sigma filtered", ""),
    "furnaces": ("furnace state header", "days_left", ""),
    "setpoints": ("name unit", "current optimum", ""),
    "moves": ("tag unit outcome", "before target after", ""),
}


def upgrade() -> None:
    op.create_table(
        "olefin_configurations",
        sa.Column("digest", sa.String(64), primary_key=True),
        sa.Column("content", sa.JSON, nullable=False),
    )
    texts = ("plant", "mode", "status", "writing", "currency", "version")
    op.create_table(
        "olefin_cycles",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("is_utc", sa.Boolean, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in texts),
        *(sa.Column(name, sa.Double) for name in _FIGURES.split()),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("reasons", "warnings", "memory")),
        sa.Column(
            "configuration", sa.String(64), sa.ForeignKey("olefin_configurations.digest"), nullable=False
        ),
        sa.Column("inputs", sa.LargeBinary, nullable=False),
        sa.UniqueConstraint("plant", "mode", "time", name="olefin_one_cycle_at_a_time"),
    )
    for table, (words, numbers, flags) in _DETAILS.items():
        op.create_table(
            f"olefin_{table}",
            sa.Column("cycle", sa.Integer, sa.ForeignKey("olefin_cycles.id"), primary_key=True),
            sa.Column("position", sa.Integer, primary_key=True),
            *(sa.Column(name, sa.Text) for name in words.split()),
            *(sa.Column(name, sa.Double) for name in numbers.split()),
            *(sa.Column(name, sa.Boolean) for name in flags.split()),
        )
