"""The tables of a database. Those in the schema `_store` are private; views.py decodes them.

No stored list is ever empty: DuckDB 1.0 cannot read a column of empty lists that DuckDB 2 wrote.
"""

from collections.abc import Mapping

from duckdb import DuckDBPyConnection

STORAGE = "v1.0.0"  # the oldest DuckDB that can open the file
PUBLIC_TABLES = (
    *("estimates", "windows", "alerts", "incidents", "evidence"),
    *("findings", "sensors", "actions", "runs", "sources", "banks"),
)

# Choosing a compression for noise costs more time than writing it, and saves little space.
RAW = "USING COMPRESSION uncompressed"
_PACKED = "USING COMPRESSION bitpacking"

# name: (comment, {column: (type, comment)})
_PUBLIC = {
    "banks": (
        "One row each time a bank is put into service.",
        {
            "bank_id": ("INTEGER", "1, 2, … in order of service."),
            "sha256": ("VARCHAR", "Hash of the bank file."),
            "path": ("VARCHAR", "Where the bank file was."),
            "plant": ("VARCHAR", "The plant's name."),
            "period_us": ("BIGINT", "The plant's period in microseconds."),
            "states": ("VARCHAR", "The plant's states, as JSON."),
            "inputs": ("VARCHAR", "The plant's inputs, as JSON."),
            "sensors": ("VARCHAR", "The plant's sensors, as JSON."),
            "since": ("TIMESTAMPTZ", "Estimates from here on are this bank's; NULL for the first."),
            "json": ("VARCHAR", "The bank file's text."),
        },
    ),
    "runs": (
        "One row for each run.",
        {
            "run_id": ("INTEGER", "1, 2, … in order."),
            "started": ("TIMESTAMPTZ", "When the run began, by the clock."),
            "finished": ("TIMESTAMPTZ", "When it ended; NULL while running, or if it was killed."),
            "outcome": ("VARCHAR", "running, succeeded, failed or interrupted."),
            "error": ("VARCHAR", "Why it failed."),
            "username": ("VARCHAR", "Who ran it."),
            "host": ("VARCHAR", "On which machine."),
            "versions": ("VARCHAR", "Versions of truetag, Python and the libraries, as JSON."),
            "bank_id": ("INTEGER", "The bank that it used."),
            "bank_sha256": ("VARCHAR", "Hash of that bank's file."),
            "first_time": ("TIMESTAMPTZ", "The first sample that it estimated."),
            "last_time": ("TIMESTAMPTZ", "The last sample that it estimated."),
            "samples": ("BIGINT DEFAULT 0", "Samples estimated."),
            "rows_read": ("BIGINT DEFAULT 0", "New log rows taken, duplicates included."),
            "rows_duplicate": ("BIGINT DEFAULT 0", "Skipped: a copy of another new row."),
            "rows_conflicting": ("BIGINT DEFAULT 0", "Skipped: other values for a time just read."),
            "rows_off_grid": ("BIGINT DEFAULT 0", "Rows moved to a nearby point of the time grid."),
            "values_surplus": ("BIGINT DEFAULT 0", "Skipped: the sample already had this tag."),
            "values_held": ("BIGINT DEFAULT 0", "Values carried forward under --hold."),
            "values_missing": ("BIGINT DEFAULT 0", "Values that were absent or bad in a sample."),
            "samples_absent": ("BIGINT DEFAULT 0", "Points of the time grid without any row."),
        },
    ),
    "actions": (
        "One row for each shelving, unshelving or acceptance.",
        {
            "action_id": ("INTEGER", "1, 2, … in order."),
            "time": ("TIMESTAMPTZ", "When it was done, by the clock."),
            "effective": ("TIMESTAMPTZ", "The first sample that it applies to."),
            "username": ("VARCHAR", "Who did it."),
            "host": ("VARCHAR", "On which machine."),
            "action": ("VARCHAR", "shelve, unshelve or accept."),
            "tags": ("VARCHAR[]", "The tags. Accepting the whole plant lists every sensor."),
            "until": ("TIMESTAMPTZ", "When a shelving ends by itself, in the log's time."),
            "why": ("VARCHAR", "The reason that was given."),
        },
    ),
    "sources": (
        "One row for each version of each log file.",
        {
            "source_id": ("INTEGER", "1, 2, … in order of discovery."),
            "run_id": ("INTEGER", "The run that found this version."),
            "path": ("VARCHAR", "Where the file was."),
            "size": ("BIGINT", "Its length in bytes."),
            "modified_ns": ("BIGINT", "Its modification time, in nanoseconds since 1970."),
            "sha256": ("VARCHAR", "Hash of its first `size` bytes; NULL if it was not readable."),
            "options": ("VARCHAR", "The read options, as JSON."),
            "status": ("VARCHAR", "read, waiting, superseded, lost, incomplete, corrupt, ignored."),
            "problem": ("VARCHAR", "What was wrong with the file, or with some of its rows."),
            "first_time": ("TIMESTAMPTZ", "Its earliest row."),
            "last_time": ("TIMESTAMPTZ", "Its latest row."),
            "rows_read": ("BIGINT", "Rows with a time."),
            "rows_dropped": ("BIGINT", "Skipped by the reader; `notes` says why."),
            "rows_repeated": ("BIGINT", "Skipped: an earlier run took the same readings."),
            "rows_late": ("BIGINT", "Skipped: new readings for a time already analysed."),
            "rows_rewritten": ("BIGINT", "Skipped: other values than an earlier run took."),
            "notes": ("VARCHAR", "What the reader understood, dropped and found bad, as JSON."),
        },
    ),
}

_FORMAT_1 = f"""
CREATE SCHEMA _store;
CREATE TABLE _store.format AS SELECT 'truetag' AS product, 1 AS version;

-- Sets of tags are bits: see tag_sets.py. A bank adds the columns that it needs, and widens
-- `excluded` and `suspects` if it must: see views.py.
CREATE TABLE _store.estimates (
    time TIMESTAMPTZ {_PACKED}, excluded TINYINT {RAW}, disagreement DOUBLE {RAW}
);
CREATE TABLE _store.windows (
    window_start TIMESTAMPTZ, window_end TIMESTAMPTZ, bank_id INTEGER, status TINYINT,
    basis TINYINT, isolated BIGINT, voted BIGINT, vote_share DOUBLE {RAW}, missing_sensors BIGINT,
    missing_inputs BIGINT, evidence DOUBLE[], suspects TINYINT[], changed BOOLEAN,
    previous BIGINT, incident BIGINT
);
CREATE TABLE _store.alerts (
    alert_id BIGINT, time TIMESTAMPTZ, bank_id INTEGER, status TINYINT, basis TINYINT,
    isolated BIGINT, previous BIGINT, suspects TINYINT[], incident BIGINT
);

-- See intake/source.py. `recheck`: look at the file again even if it has not changed.
CREATE TABLE _store.source_shapes (
    source_id INTEGER, held_back BOOLEAN, shape VARCHAR, recheck BOOLEAN
);
-- A pass is one merge of some sources, as far as through_us. A run makes one at most.
CREATE TABLE _store.passes (
    run_id INTEGER, source_ids VARCHAR, hold_us BIGINT, through_us BIGINT, sealed BOOLEAN
);
-- Two bytes for each reading taken, to tell a repeat from a rewrite: see fingerprints.py.
-- Words are only ever appended, so a word's rowid is its place.
CREATE TABLE _store.fingerprints (word BIGINT {RAW});
CREATE TABLE _store.fingerprint_blocks (
    first_word BIGINT, bank_id INTEGER, first_us BIGINT, last_us BIGINT, row_count BIGINT,
    word_count BIGINT
);

-- `position` has one row, after the last chunk. `checkpoints` keeps some of its past rows.
CREATE TABLE _store.position (
    run_id INTEGER, bank_id INTEGER, samples BIGINT, next_us BIGINT, state BLOB, grid VARCHAR
);
CREATE TABLE _store.checkpoints AS FROM _store.position;

-- The alerts are the outbox. A destination is named by a digest, never by its URL.
CREATE TABLE _store.destinations (destination VARCHAR, label VARCHAR, error VARCHAR);
-- `state` is pending, delivered or withheld.
CREATE TABLE _store.outbox (destination VARCHAR, alert_id BIGINT, state VARCHAR);
"""

_FORMAT_2 = """
ALTER TABLE _store.windows ADD COLUMN reported DOUBLE[];
ALTER TABLE _store.windows ADD COLUMN expected DOUBLE[];
ALTER TABLE _store.windows ADD COLUMN frozen BOOLEAN;

-- A finding as it stood at the end of a window. Its last note is its row of `findings`.
CREATE TABLE _store.notes (
    time TIMESTAMPTZ, bank_id INTEGER, finding BIGINT, sensor SMALLINT, kind TINYINT,
    state TINYINT, incident BIGINT, started TIMESTAMPTZ, last_end TIMESTAMPTZ, size DOUBLE,
    reported DOUBLE, expected DOUBLE
);
-- What each bank promises for each of its sensors, and how those of the last stand now.
CREATE TABLE _store.protection (
    bank_id INTEGER, sensor SMALLINT, tag VARCHAR, detectable DOUBLE, witnesses VARCHAR[],
    is_angle BOOLEAN
);
CREATE TABLE _store.sensors (
    sensor SMALLINT, condition TINYINT, since TIMESTAMPTZ, error DOUBLE, drift DOUBLE,
    usual_drift DOUBLE
);

-- A hash over each row of `actions` and all before it.
CREATE TABLE _store.seals (action_id INTEGER, sha256 VARCHAR);
-- A row of the outbox has either an alert or an action.
ALTER TABLE _store.outbox ADD COLUMN action_id INTEGER;

-- One row each time old results were dropped: see prunings.py.
CREATE TABLE _store.prunings (
    time_us BIGINT, username VARCHAR, host VARCHAR, versions VARCHAR, before_us BIGINT,
    sha256 VARCHAR
);
"""

_FORMAT_3 = """
-- One row each time the database took up a version of the rule: see rules.py.
CREATE TABLE _store.rules (rule INTEGER, banks INTEGER, since_us BIGINT);

-- Why a sensor was accused: see signs.py.
CREATE TABLE _store.signs (sign TINYINT, detector VARCHAR, reason VARCHAR);
ALTER TABLE _store.notes ADD COLUMN sign TINYINT;
ALTER TABLE _store.notes ADD COLUMN source TIMESTAMPTZ;
ALTER TABLE _store.protection ADD COLUMN reach DOUBLE;
ALTER TABLE _store.sensors ADD COLUMN widening DOUBLE;
"""

# What each format adds: private tables and columns, and public tables. A new format is one more
# entry, and new columns of views go at their ends. Migration and old_formats.py follow from that.
_FORMATS = (
    (_FORMAT_1, ("banks", "runs", "sources")),
    (_FORMAT_2, ("actions",)),
    (_FORMAT_3, ()),
)
VERSION = len(_FORMATS)


def create_tables(db: DuckDBPyConnection, after_format: int = 0) -> None:
    """A new database is made as an old one is migrated, so that the two cannot differ."""
    for private, public in _FORMATS[after_format:]:
        db.execute(private)
        for table in public:
            _create_public_table(db, table)
    db.execute("UPDATE _store.format SET version = ?", [VERSION])


def format_of(db: DuckDBPyConnection) -> int:
    [(version,)] = db.execute("SELECT version FROM _store.format").fetchall()
    return version


def _create_public_table(db: DuckDBPyConnection, table: str) -> None:
    comment, columns = _PUBLIC[table]
    definitions = ", ".join(f"{identifier(name)} {sql}" for name, (sql, _) in columns.items())
    db.execute(f"CREATE TABLE {table} ({definitions})")
    describe(db, "TABLE", table, comment, {name: text for name, (_, text) in columns.items()})


def describe(
    db: DuckDBPyConnection, kind: str, name: str, comment: str, columns: Mapping[str, str]
) -> None:
    """Attach comments to a TABLE or VIEW."""
    db.execute(f"COMMENT ON {kind} {name} IS {literal(comment)}")
    for column, text in columns.items():
        db.execute(f"COMMENT ON COLUMN {name}.{identifier(column)} IS {literal(text)}")


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
