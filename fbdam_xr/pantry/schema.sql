-- Version 1. Dates are ISO text, and amounts are in the unit that the product is counted in.

CREATE TABLE pantry (
    settings TEXT NOT NULL,   -- JSON of the policy's keys, with the answers about columns
    revision INTEGER NOT NULL -- rises with any change that the door must know of
);
INSERT INTO pantry VALUES ('{}', 0);

CREATE TABLE sheets (digest TEXT PRIMARY KEY, added TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE clients (
    id TEXT PRIMARY KEY,
    status TEXT NOT NULL CHECK (status IN ('client', 'inactive', 'walk-in', 'forgotten')),
    alias TEXT NOT NULL DEFAULT '',     -- what a sheet or the door called it, if that is not its id
    pseudonym TEXT NOT NULL DEFAULT ('forgotten-' || lower(hex(randomblob(4)))),
    name TEXT NOT NULL DEFAULT '',
    contact TEXT NOT NULL DEFAULT '',
    details TEXT NOT NULL DEFAULT '{}', -- JSON of the sheet's other columns
    places TEXT NOT NULL DEFAULT '{}',  -- JSON of those that a run may hold, such as the district
    ages TEXT NOT NULL,
    ages_on TEXT NOT NULL,
    notes TEXT NOT NULL DEFAULT '',     -- as typed
    needs TEXT NOT NULL DEFAULT '',     -- as understood
    carry_kg REAL,
    fairshare_weight REAL,
    first_day TEXT
) WITHOUT ROWID;
CREATE INDEX clients_by_alias ON clients (alias);

CREATE TABLE products (
    id TEXT PRIMARY KEY,
    typed TEXT NOT NULL,                -- JSON of its cells in a stock sheet
    understood TEXT NOT NULL DEFAULT '{}'
) WITHOUT ROWID;

CREATE TABLE days (
    date TEXT PRIMARY KEY,
    is_open INTEGER NOT NULL,
    settings TEXT NOT NULL,
    plans INTEGER NOT NULL,             -- how many were made
    expected REAL NOT NULL,
    spread REAL NOT NULL,
    assumed TEXT NOT NULL,
    is_by_choice INTEGER NOT NULL,
    key TEXT NOT NULL                   -- random, and new each time that it is opened
) WITHOUT ROWID;
CREATE UNIQUE INDEX one_open_day ON days (is_open) WHERE is_open;

CREATE TABLE plans (day TEXT PRIMARY KEY REFERENCES days ON DELETE CASCADE, run BLOB NOT NULL);

CREATE TABLE visits (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    day TEXT NOT NULL REFERENCES days,
    household TEXT NOT NULL REFERENCES clients ON UPDATE CASCADE,
    time TEXT NOT NULL,
    parcel TEXT NOT NULL,
    people REAL NOT NULL,
    coverage REAL NOT NULL,
    kilograms REAL NOT NULL,
    UNIQUE (day, household)
);
CREATE INDEX visits_by_household ON visits (household);

CREATE TABLE lots (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    product TEXT NOT NULL REFERENCES products,
    amount REAL NOT NULL CHECK (amount >= 0), -- what is left
    date TEXT,
    fresh_until TEXT,                   -- of fresh food with no date
    source TEXT NOT NULL,
    code TEXT NOT NULL,
    received TEXT NOT NULL,
    is_withdrawn INTEGER NOT NULL DEFAULT 0,
    bought_for TEXT,                    -- a day, with the number of its plan
    plan INTEGER,
    paid REAL
);
CREATE INDEX lots_on_the_shelf ON lots (product) WHERE amount > 0;
CREATE INDEX lots_by_product ON lots (product);
CREATE INDEX lots_by_day ON lots (bought_for) WHERE bought_for IS NOT NULL;

-- A lot's changes add up to its amount.
CREATE TABLE movements (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    lot INTEGER NOT NULL REFERENCES lots,
    kind TEXT NOT NULL CHECK (kind IN ('received', 'handed out', 'written off', 'counted')),
    change REAL NOT NULL,
    visit INTEGER REFERENCES visits,
    date TEXT NOT NULL,
    reason TEXT NOT NULL DEFAULT ''
);
CREATE INDEX movements_by_lot ON movements (lot);
CREATE INDEX movements_by_visit ON movements (visit);
