"""Each cycle's verdict, findings, next move and solves. An older cycle gets a verdict, and NULL for the rest."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("olefin_cycles", sa.Column("verdict", sa.Text))
    op.add_column("olefin_cycles", sa.Column("move_gain_sigma", sa.Double))
    for name in ("findings", "next_move", "solves"):
        op.add_column("olefin_cycles", sa.Column(name, sa.JSON))
    # Their warnings have no codes, so none can be known to be routine.
    op.execute(
        """
        UPDATE olefin_cycles SET verdict = CASE
            WHEN status <> 'ok' OR writing IN ('partial', 'unknown', 'interrupted') THEN 'do_not_act'
            WHEN writing = 'pending' OR CAST(warnings AS TEXT) <> '[]' OR CAST(reasons AS TEXT) <> '[]'
                OR id IN (SELECT cycle FROM olefin_meters WHERE suspect) THEN 'caution'
            ELSE 'act' END
        """
    )
