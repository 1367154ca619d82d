/* Symbolic links, and descriptors that only stand for a file. Every case prints what it prints on Linux. */

#include "guest.h"
#include "sharing.h"
#include <dirent.h>
#include <sys/ioctl.h>

static char text[PAGE];
static struct stat status;

static long size_at(const char *path, int flags) { return fstatat(AT_FDCWD, path, &status, flags) ?: status.st_size; }

static void following(void) {
    CHECK(mkdir("a", 0777) == 0 && mkdir("a/b", 0777) == 0 && write(create("a/file"), "abc", 3) == 3);
    SHOW(symlink("../file", "a/b/up"));
    SHOW(symlink("a/b", "down"));
    SHOW(symlink(strcat(getcwd(text, PAGE), "/down/up"), "absolute"));
    SHOW(symlink("other", "down"));
    SHOW(symlink("", "empty"));
    SHOW(size_at("absolute", 0));
    SHOW(size_at("down/../file", 0));
    SHOW(size_at("down/up", AT_SYMLINK_NOFOLLOW));
    SHOW(S_ISLNK(status.st_mode));
    SHOW(readlink("down/up", text, 4));
    SHOW(readlink("a/file", text, 4));
    SHOW(open("absolute", O_RDONLY | O_NOFOLLOW));
    SHOW((symlink("loop", "loop"), open("loop", O_RDWR | O_CREAT, 0666)));
    DIR *folder = opendir("down");
    for (struct dirent *entry; (entry = readdir(folder));)
        if (entry->d_name[0] != '.') SHOW(entry->d_type == DT_LNK);
}

static void changing(void) {
    CHECK(mkdir("folder", 0777) == 0 && symlink("folder", "to-folder") == 0 && symlink("made", "folder/dangling") == 0);
    SHOW(open("to-folder/dangling", O_RDWR | O_CREAT | O_EXCL, 0666));
    SHOW(mkdir("to-folder/dangling", 0777));
    SHOW(write(create("to-folder/dangling"), "ab", 2));
    SHOW(size_at("folder/made", 0));
    SHOW(rename("folder/dangling", "folder/renamed"));
    SHOW(size_at("folder/renamed", 0));
    SHOW(rename("folder/renamed", "folder/made"));
    SHOW(size_at("folder/made", 0));
    SHOW(unlink("folder/made"));
    SHOW(rmdir("to-folder/"));
    SHOW(unlink("to-folder"));
    SHOW(rmdir("folder"));
}

static void only_paths(void) {
    CHECK(close(create("target")) == 0 && mkdir("gone", 0777) == 0);
    int file = open("target", O_PATH), folder = open("gone", O_RDONLY), waiting;
    SHOW(fstat(dup(file), &status));
    SHOW(fchown(file, -1, -1));
    SHOW(ioctl(file, FIONREAD, &waiting));
    SHOW(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, file, 0));
    SHOW((rmdir("gone"), getdents64(folder, text, PAGE)));
}

CASES(CASE(following), CASE(changing), CASE(only_paths))
