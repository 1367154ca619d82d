/* database FILE SQL: runs SQL with SQLite, and prints the rows as its own shell does. */

#include "guest.h"
#include <sqlite3.h>

static int print_row(void *unused, int count, char **values, char **names) {
    (void)unused, (void)names;
    for (int i = 0; i < count; i++) printf("%s%c", values[i] ? values[i] : "", i + 1 < count ? '|' : '\n');
    return 0;
}

/* SQLite can load extensions, which a static program cannot. */
void *__wrap_dlopen(const char *path, int flags) { return (void)path, (void)flags, NULL; }

int main(int count, char **words) {
    sqlite3 *database;
    CHECK(count == 3 && sqlite3_open(words[1], &database) == SQLITE_OK);
    if (sqlite3_exec(database, words[2], print_row, NULL, NULL) == SQLITE_OK) return sqlite3_close(database);
    fprintf(stderr, "%s\n", sqlite3_errmsg(database));
    return 1;
}
