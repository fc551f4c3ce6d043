"""The layout of the results file. It holds only numbers, text, JSON and little-endian arrays."""

FILE_NAME = "results.sqlite"
APPLICATION_ID = 0x44455756  # "DEWV"
FORMAT = 2
FLOATS = "<f8"
INTEGERS = "<i8"
MIXED = "mixed "  # begins the key of a setup whose data changed while it was run

# Each table comes after those that it refers to. Format 1 had no checksums, and nothing after a line "since format 2".
ORDER = ("documents", "setups", "runs", "studies", "cells")
TABLES = """
-- Everything that decides a run's result, apart from its instance and seed. `key` is a hash of that content.
CREATE TABLE setups (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    budget INTEGER NOT NULL,
    target REAL,
    optimum REAL,
    problem_hash TEXT NOT NULL,
    readings INTEGER NOT NULL REFERENCES documents,  -- {"checkpoints": [...], "targets": [...]}
    -- since format 2
    edition INTEGER NOT NULL DEFAULT 0,  -- goes up when the same code gives other values; -1 if it is never reused
    algorithm_facts INTEGER REFERENCES documents,  -- {"settings": {what: hash}, "code": {what: hash}}, and
    -- where known, "origin", "scheme" and "sample"
    problem_facts INTEGER REFERENCES documents,
    checksum INTEGER NOT NULL
);
-- JSON that many rows share.
CREATE TABLE documents (id INTEGER PRIMARY KEY, json TEXT NOT NULL UNIQUE, checksum INTEGER NOT NULL);
CREATE TABLE runs (
    setup INTEGER NOT NULL REFERENCES setups,
    instance INTEGER NOT NULL,
    seed INTEGER NOT NULL,
    evaluations INTEGER NOT NULL,
    spent INTEGER NOT NULL,
    error REAL,
    success INTEGER NOT NULL,
    seconds REAL NOT NULL,
    failure TEXT,
    traceback TEXT,
    versions INTEGER NOT NULL REFERENCES documents,
    best_x BLOB NOT NULL,
    curve BLOB NOT NULL,
    hit_evaluations BLOB NOT NULL,
    hit_errors BLOB NOT NULL,
    trace_columns INTEGER REFERENCES documents,
    trace BLOB,
    -- since format 2
    violation REAL NOT NULL DEFAULT 0,
    first_x BLOB,  -- the first point; with constraints, then also its error, violation and constraint values
    in_python INTEGER REFERENCES documents,  -- the labels of the plugins that ran in Python
    vouched INTEGER REFERENCES documents,  -- for each time that it was kept on the user's word: when, and despite what
    checksum INTEGER NOT NULL,
    UNIQUE (setup, seed, instance)
);
-- The one with the highest id was run last.
CREATE TABLE studies (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, notes TEXT NOT NULL, checksum INTEGER NOT NULL
);
-- A study's names for runs. Run first_run + k has seed + k and instance + k * instance_step.
-- After a merge, several rows may share their names.
CREATE TABLE cells (
    id INTEGER PRIMARY KEY,
    study INTEGER NOT NULL REFERENCES studies,
    algorithm TEXT NOT NULL,
    problem TEXT NOT NULL,
    dim INTEGER NOT NULL,
    family TEXT NOT NULL,
    factors TEXT NOT NULL,
    assembly INTEGER NOT NULL REFERENCES documents,
    source_hashes INTEGER NOT NULL REFERENCES documents,
    setup INTEGER NOT NULL REFERENCES setups,
    seed INTEGER NOT NULL,
    runs INTEGER NOT NULL,
    instance INTEGER NOT NULL,
    instance_step INTEGER NOT NULL,
    -- since format 2
    first_run INTEGER NOT NULL DEFAULT 0,
    checksum INTEGER NOT NULL
);
CREATE INDEX cells_of_study ON cells (study);
"""

# The condition on which a row of `runs` belongs to a row of `cells`.
RUN_OF_CELL = """
    runs.setup = cells.setup
    AND runs.seed BETWEEN cells.seed AND cells.seed + cells.runs - 1
    AND runs.instance = cells.instance + (runs.seed - cells.seed) * cells.instance_step
"""
