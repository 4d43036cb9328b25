"""A small synthetic pantry, and what must hold of any record."""

import io
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import fbdam_xr as fx

DAY, NEXT = "2027-01-05", "2027-01-12"
STOCK = """product,qty,unit,best before,source,lot,barcode,price
Rice 1 kg,24,bag,2028-01-01,TEFAP,R1,,1.5
Tinned tuna 145 g,12,can,2028-01-01,Drive,T1,5000171010025,1
Tinned tuna 145 g,12,can,2028-06-01,TEFAP,T2,5000171010025,1
Peanut butter 340 g,6,jar,2028-01-01,Drive,,,
Fresh milk 1 l,12,carton,2027-01-08,Drive,,,1
Apples,12,kg,,Farm,,,
Gluten free pasta 500 g,2,bag,2028-01-01,Drive,,,
First infant milk formula 800 g,2,tin,2028-01-01,Drive,,,
"""
CLIENTS = """household,first name,last name,phone,zip,snap,ages,notes
1001,Zenobia,Quillfeather,555-0191,43201,Y,"34, 36, 8",peanut allergy. Ring caseworker Oddsworth
1002,José,Brightwater,555-0192,43201,N,"24, 3 months",
1003,Ines,Thornbury,555-0193,43211,Y,72,coeliac
1004,Omar,Larkspur,555-0194,43211,N,"45, 61",
1005,Wen,Marlowe,555-0195,43204,Y,"30, 5",
1006,Ada,Underhill,555-0196,43204,Y,19,
"""
IDS = [str(n) for n in range(1001, 1007)]
RICE, TUNA, PEANUT, MILK = "Rice 1 kg", "Tinned tuna 145 g", "Peanut butter 340 g", "Fresh milk 1 l"
FORMULA, PASTA = "First infant milk formula 800 g", "Gluten free pasta 500 g"


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str).fillna("")


def stocked(folder, stock=STOCK, clients=CLIENTS):
    pantry = fx.Pantry(folder)
    pantry.add({"stock": frame(stock), "clients": frame(clients)}, overrides={"date": DAY})
    return pantry


def left(pantry):
    return pantry.stock().groupby("product").amount.sum()


def assert_balanced(pantry):
    """From the tables themselves, and not through the record's own sums."""
    with closing(sqlite3.connect(pantry.folder / "pantry.sqlite")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert db.execute("PRAGMA foreign_key_check").fetchall() == []
        lots = pd.read_sql("SELECT id, amount FROM lots", db, index_col="id").amount
        changes = pd.read_sql("SELECT lot, change FROM movements", db).groupby("lot").change.sum()
    assert lots.to_dict() == pytest.approx(changes.to_dict(), abs=1e-6) and (lots >= 0).all()
