/* The file calls, in the working folder. Each case prints what it also prints on Linux. */

#include "guest.h"
#include <dirent.h>
#include <sys/uio.h>

static long size_of(const char *path) {
    struct stat status;
    return stat(path, &status) ? -1 : status.st_size;
}

static void print_file(const char *path) {
    FILE *file = fopen(path, "r");
    CHECK(file);
    for (int letter; (letter = getc(file)) != EOF;) putchar(letter ? letter : '0');
    putchar('\n');
    fclose(file);
}

static void print_folder(const char *path) {
    struct dirent **entries;
    int count = scandir(path, &entries, NULL, alphasort);
    CHECK(count >= 0);
    for (int i = 0; i < count; i++) printf("%s%s\n", entries[i]->d_name, entries[i]->d_type == DT_DIR ? "/" : "");
}

static void contents(void) {
    char buffer[16];
    int file = open("data", O_RDWR | O_CREAT | O_EXCL, 0666);
    SHOW(open("data", O_RDWR | O_CREAT | O_EXCL, 0666));
    SHOW(write(file, "hello world", 11));
    SHOW(pwrite(file, "W", 1, 6));
    SHOW(lseek(file, 4, SEEK_END));
    SHOW(writev(file, (struct iovec[]){{"far", 3}, {"ther", 4}}, 2));
    SHOW(write(open("data", O_WRONLY | O_APPEND), "!", 1));
    SHOW(fsync(file));
    print_file("data");
    SHOW(ftruncate(file, 5));
    SHOW(ftruncate(file, 9));
    print_file("data");
    SHOW(read(file, buffer, sizeof buffer));
    SHOW(lseek(file, -1, SEEK_SET));
    SHOW(write(open("data", O_RDONLY), "x", 1));
    SHOW(unlink("data"));
    SHOW(pread(file, buffer, sizeof buffer, 0));
    SHOW(size_of("data"));
}

static void names(void) {
    const char *name = "a folder/A rather Long name, größer than 8.3.txt";
    SHOW(mkdir("a folder", 0777));
    SHOW(mkdir("a folder", 0777));
    SHOW(mkdir("a folder/inner", 0777));
    SHOW(write(creat(name, 0666), "first", 5));
    SHOW(write(creat("other", 0666), "second", 6));
    print_folder("a folder");
    SHOW(rmdir("a folder"));
    SHOW(unlink("a folder"));
    SHOW(open("a folder", O_WRONLY));
    SHOW(open("other/x", O_RDONLY));
    SHOW(open("missing/x", O_RDONLY | O_CREAT, 0666));
    SHOW(rename("a folder", "a folder/inner/loop"));
    SHOW(rename("other", name));
    SHOW(rename("a folder", "moved"));
    SHOW(chdir("moved/inner"));
    char folder[256];
    puts(strrchr(getcwd(folder, sizeof folder), '/'));
    print_file("../A rather Long name, größer than 8.3.txt");
    SHOW(chdir("../.."));
    SHOW(rmdir("moved/inner"));
    print_folder("moved");
}

static void many(void) {
    char name[64];
    for (int i = 0; i < 150; i++) {
        sprintf(name, "a long name that starts like the others %d", i);
        CHECK(close(creat(name, 0666)) == 0);
        if (i % 10) CHECK(truncate(name, i) == 0);
        sprintf(name, "a long name that starts like the others %d", i - 5);
        if (i >= 5 && i % 30) CHECK(unlink(name) == 0);
    }
    print_folder(".");
}

static void mapped(void) {
    char *pages = map_fresh(32 * PAGE), first;
    fill_pages(pages, 32 * PAGE, SOFT, 0);
    int file = open("mapped", O_RDWR | O_CREAT, 0666);
    SHOW(write(file, pages, 32 * PAGE));
    SHOW(write(file, "end", 3));
    char *view = mmap(NULL, 32 * PAGE, READ_WRITE, MAP_PRIVATE, file, 2 * PAGE);
    CHECK(view != MAP_FAILED);
    fill_page(view, NOISE, 99);
    SHOW(pread(file, &first, 1, 2 * PAGE) == 1 && first == pages[2 * PAGE]);
    SHOW(close(file) | unlink("mapped"));
    crowd_out();
    check_page(view, NOISE, 99);
    check_pages(view + PAGE, 29 * PAGE, SOFT, 3);
    puts(view + 30 * PAGE);
    pid_t child = fork();
    if (child == 0) close(2), _exit(view[31 * PAGE]);
    SHOW(status_of(child));
}

static void devices(void) {
    uint64_t words[2] = {1, 1};
    SHOW(write(open("/dev/null", O_WRONLY), words, 16));
    SHOW(read(open("/dev/null", O_RDONLY), words, 16));
    SHOW(read(open("/dev/zero", O_RDONLY), words, 16));
    SHOW(words[0] | words[1]);
    SHOW(read(open("/dev/urandom", O_RDONLY), words, 16));
    SHOW(words[0] != words[1]);
    SHOW(read(open("/proc/self/exe", O_RDONLY), words, 4));
    SHOW(memcmp(words, "\177ELF", 4));
}

CASES(CASE(contents), CASE(names), CASE(many), CASE(mapped), CASE(devices))
