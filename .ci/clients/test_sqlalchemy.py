"""SQLAlchemy's ORM and reflection, over psycopg."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from uuid import UUID, uuid4

import pytest
import sqlalchemy as sa
from conftest import Server
from sqlalchemy.dialects.postgresql import ARRAY, JSONB, insert
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, joinedload, mapped_column, relationship


class Base(DeclarativeBase):
    pass


class Author(Base):
    __tablename__ = "author"
    __table_args__ = ({"comment": "writes books"},)
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(sa.String(30), unique=True)
    token: Mapped[UUID] = mapped_column(default=uuid4)
    joined: Mapped[datetime] = mapped_column(sa.DateTime(timezone=True), server_default=sa.func.now())
    books: Mapped[list["Book"]] = relationship(cascade="all, delete-orphan", order_by="Book.id")


class Book(Base):
    __tablename__ = "book"
    __table_args__ = (
        sa.CheckConstraint("price > 0", name="priced"),
        sa.Index("by_title", sa.text("lower(title)"), "price"),
    )
    id: Mapped[int] = mapped_column(sa.BigInteger, sa.Identity(start=10), primary_key=True)
    author_id: Mapped[int] = mapped_column(sa.ForeignKey("author.id", ondelete="CASCADE"))
    title: Mapped[str]
    price: Mapped[Decimal] = mapped_column(sa.Numeric(8, 2))
    tags: Mapped[list[str] | None] = mapped_column(ARRAY(sa.Text))
    facts: Mapped[dict | None] = mapped_column(JSONB)


@pytest.fixture
def engine(server: Server) -> Iterator[sa.Engine]:
    url = sa.URL.create("postgresql+psycopg", "anyone", server.password, "127.0.0.1", server.port, "any")
    engine = sa.create_engine(url, pool_pre_ping=True)
    Base.metadata.create_all(engine)
    yield engine
    engine.dispose()


def test_create_and_drop(engine: sa.Engine) -> None:
    Base.metadata.create_all(engine)
    assert sorted(sa.inspect(engine).get_table_names()) == ["author", "book"]
    Base.metadata.drop_all(engine)
    assert not sa.inspect(engine).has_table("book")


def test_objects(engine: sa.Engine) -> None:
    with Session(engine) as session, session.begin():
        for name in ["Ann", "Bo"]:
            books = [Book(title=f"{name} {n}", price=n, tags=[name], facts={"n": n}) for n in [1, 2]]
            session.add(Author(name=name, books=books))
    with Session(engine) as session:
        query = sa.select(Author).options(joinedload(Author.books)).order_by(Author.name).limit(1)
        ann = session.scalars(query).unique().one()
        assert [(book.id, book.price) for book in ann.books] == [(10, Decimal("1.00")), (11, Decimal("2.00"))]
        assert ann.joined.tzinfo and isinstance(ann.token, UUID)
        ann.books.pop().title = "gone"
        ann.name = "Anne"
        session.commit()

        totals = sa.select(Author.name, sa.func.sum(Book.price)).join(Book).group_by(Author.name)
        assert sorted(session.execute(totals)) == [("Anne", 1), ("Bo", 3)]
        second = sa.select(Book.title).where(Book.facts["n"].as_integer() == 2, Book.tags.contains(["Bo"]))
        assert session.scalars(second.with_for_update().execution_options(yield_per=1)).all() == ["Bo 2"]
        assert session.get(Book, 10).title == "Ann 1"


def test_transactions_and_errors(engine: sa.Engine) -> None:
    with Session(engine) as session:
        session.add(Author(name="Ann"))
        with pytest.raises(sa.exc.IntegrityError) as raised, session.begin_nested():
            session.add(Author(name="Ann"))
        assert raised.value.orig.diag.constraint_name == "author_name_key"
        session.execute(insert(Author).values(name="Ann").on_conflict_do_nothing())
        session.commit()
        session.add(Author(name="Bo"))
        session.flush()
        session.rollback()
        assert session.scalars(sa.select(Author.name)).all() == ["Ann"]


def test_reflection(engine: sa.Engine) -> None:
    reflected = sa.MetaData()
    reflected.reflect(engine)
    for name, table in Base.metadata.tables.items():
        shape = lambda column: (column.name, column.type.compile(engine.dialect), column.nullable)
        assert list(map(shape, reflected.tables[name].columns)) == list(map(shape, table.columns))

    inspector = sa.inspect(engine)
    assert inspector.get_table_comment("author") == {"text": "writes books"}
    assert inspector.get_pk_constraint("book")["constrained_columns"] == ["id"]
    assert inspector.get_columns("book")[0]["identity"]["start"] == 10
    [unique], [key] = inspector.get_unique_constraints("author"), inspector.get_foreign_keys("book")
    assert unique["column_names"] == ["name"]
    assert (key["referred_table"], key["options"]) == ("author", {"ondelete": "CASCADE"})
    [check], [index] = inspector.get_check_constraints("book"), inspector.get_indexes("book")
    assert (check["name"], index["expressions"]) == ("priced", ["lower(title)", "price"])
