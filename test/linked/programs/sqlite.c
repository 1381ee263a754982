/* Queries that reach many corners of SQLite. It converts floats with long doubles, and so with the x87. */
#include <sqlite3.h>
#include <stdio.h>

static const char *const statements[] = {
    "PRAGMA temp_store = memory",
    "CREATE TABLE frames (id INTEGER PRIMARY KEY, port INTEGER, size REAL, label TEXT)",
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000) "
    "INSERT INTO frames SELECT i, i * 7919 % 13, i * 104729 % 1500 / 8.0, printf('frame %x of %d', i * i, i % 9) FROM n",
    "CREATE INDEX by_label ON frames (label)",
    "SELECT port, count(*), sum(size), round(avg(size), 6), max(label) FROM frames GROUP BY port",
    "SELECT a.id, b.id FROM frames a JOIN frames b ON b.id = a.id * a.port ORDER BY a.size DESC, a.id LIMIT 5",
    "SELECT id, rank() OVER (ORDER BY size), sum(size) OVER (ROWS 2 PRECEDING) FROM frames WHERE id < 8 ORDER BY id",
    "SELECT count(*) FROM frames WHERE label LIKE '%a_c%' OR label GLOB '*[0-3] of 7'",
    "BEGIN; DELETE FROM frames WHERE port % 2; SELECT count(*) FROM frames; ROLLBACK; SELECT count(*) FROM frames",
    "SELECT json_group_object(port, size) FROM frames WHERE id < 6",
    "SELECT json_extract('{\"a\": [1, 2.5e-3, {\"b\": \"\\u00e9\"}]}', '$.a[1]', '$.a[2].b')",
    "SELECT datetime(1700000000, 'unixepoch', '+45 days'), julianday('2000-01-01 18:00')",
    "SELECT 1.0 / 3, 1e300 * 10, 9223372036854775807 + 1, CAST('1.25e-7' AS REAL), -7 / 2, CAST(-2.9 AS INTEGER)",
    "SELECT round(sin(1), 9), round(exp(2.5), 9), round(pow(2, 0.5), 9), round(ln(10), 9), mod(10.5, 4)",
    "CREATE VIRTUAL TABLE labels USING fts5(label); INSERT INTO labels SELECT label FROM frames WHERE id < 500",
    "SELECT count(*) FROM labels WHERE labels MATCH '1* AND 4'",
    "PRAGMA integrity_check",
};

static int print_row(void *context, int count, char **values, char **names)
{
    for (int i = 0; i < count; i++)
        printf("%s%c", values[i] ? values[i] : "NULL", i + 1 < count ? '|' : '\n');
    return 0;
}

int main(void)
{
    sqlite3 *database;
    if (sqlite3_config(SQLITE_CONFIG_SINGLETHREAD) != SQLITE_OK || sqlite3_open(":memory:", &database) != SQLITE_OK)
        return 1;
    for (size_t i = 0; i < sizeof statements / sizeof *statements; i++) {
        if (sqlite3_exec(database, statements[i], print_row, NULL, NULL) != SQLITE_OK) {
            printf("%s: %s\n", statements[i], sqlite3_errmsg(database));
            return 1;
        }
    }
    return sqlite3_close(database);
}
