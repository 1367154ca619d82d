/* SQLite with a write-ahead log, in the working folder. The number after a case is its mmap_size.
 * Each case prints what it also prints on Linux. */

#include "guest.h"
#include "sharing.h"
#include <sqlite3.h>

static sqlite3 *database;

/* SQLite can load extensions, which a static program cannot. */
void *__wrap_dlopen(const char *path, int flags) { return (void)path, (void)flags, NULL; }

static int print_value(void *unused, int count, char **values, char **names) {
    (void)unused, (void)count;
    return printf("%s: %s\n", names[0], values[0]) < 0;
}

static void run(const char *sql) {
    if (sqlite3_exec(database, sql, print_value, NULL, NULL) == SQLITE_OK) return;
    fprintf(stderr, "%s: %s\n", sql, sqlite3_errmsg(database));
    _exit(1);
}

static void open_database(const char *case_name) {
    CHECK(sqlite3_open(sqlite3_mprintf("%s-%d.db", case_name, (int)case_number), &database) == SQLITE_OK);
    sqlite3_busy_timeout(database, 100000);
    run(sqlite3_mprintf("pragma mmap_size = %d; pragma synchronous = normal", (int)case_number));
}

static void create_tables(void) {
    run("pragma journal_mode = wal; create table tally(n); insert into tally values (0); create table notes(body)");
}

static void add_one(void) {
    run("begin immediate; update tally set n = n + 1; insert into notes values (printf('%3000d', 1)); commit");
}

/* A checkpoint empties the log, so the next read is from the database's own file. */
static void checkpoint(void) {
    CHECK(sqlite3_wal_checkpoint_v2(database, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL) == SQLITE_OK);
}

static void audit(const char *case_name) {
    CHECK(sqlite3_close(database) == SQLITE_OK);
    open_database(case_name);
    run("select n from tally; select count(*) from notes; pragma integrity_check");
    CHECK(sqlite3_close(database) == SQLITE_OK);
}

/* Two tasks take turns, and then write at once. */
static void two_tasks(void) {
    struct turns turns = fork_in_turns();
    open_database("two");
    if (turns.child) create_tables();
    for (int round = 0; round < 6; round++) {
        run("select n from tally");
        add_one();
        if (round % 2) checkpoint();
        pass_turn(turns);
    }
    /* From here on, both run. */
    if (turns.child) CHECK(write(turns.to_other, "", 1) == 1);
    CHECK(sqlite3_wal_autocheckpoint(database, 20) == SQLITE_OK);
    for (int i = 0; i < 50; i++) add_one(), usleep(100);
    if (turns.child == 0) _exit(sqlite3_close(database));
    SHOW(status_of(turns.child));
    audit("two");
}

/* With an exclusive lock there is no shared index, and only the database is mapped. */
static void exclusive(void) {
    open_database("exclusive");
    run("pragma locking_mode = exclusive");
    create_tables();
    for (int i = 0; i < 5; i++) add_one(), checkpoint(), run("select n from tally");
    audit("exclusive");
}

CASES(CASE(two_tasks), CASE(exclusive))
