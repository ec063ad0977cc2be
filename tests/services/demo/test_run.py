import sqlalchemy as sa

from stopmargin.models.store import tables
from stopmargin.services.demo.run import remove_outdated
from support.simulated.stored import receive


def test_only_an_earlier_demos_files_are_removed(db):
    contents = {"simulated/A320-01.dat": b"old", "simulated/A320-02.dat": b"new", "own.dat": b"own"}
    for name, content in contents.items():
        receive(db, content, name)
    remove_outdated(db, db.scalar(sa.select(tables.files.c.fleet_id)), [b"new"])
    assert set(db.scalars(sa.select(tables.files.c.name))) == {"simulated/A320-02.dat", "own.dat"}
