"""Warnings that have been looked into."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "acknowledgements",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("finding", "reason", "who")),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
    )
