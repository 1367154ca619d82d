/* Programs that the kernel was not tuned on. Keep it so: they show whether its gains are general.
 * MIB is the approximate footprint. Changing one makes its rows in linux.jsonl stale. */
#include "workload.h"

/* A session table with open addressing: load it in bulk, then look up and count popular keys. */
static uint64_t hash(size_t mib) {
    typedef struct { uint64_t key; uint32_t owner, hits; double created; char name[40]; } Slot;
    size_t slots = mib * MIB / sizeof(Slot), keys = slots / 2, batch = 16;
    Slot *table = need(mib * MIB);
    uint64_t sum = 0;
    /* Keys in a batch share their high bits, which choose the slot. */
    for (size_t i = 0; i < keys + keys / 8; i++) {
        size_t id = i < keys ? i : skewed(keys);
        uint64_t key = (id / batch + 1) * 0x9e3779b97f4a7c15 + id % batch;
        size_t at = (key >> 32) % slots;
        while (table[at].key && table[at].key != key) at = (at + 1) % slots;
        Slot *slot = &table[at];
        if (!slot->key) {
            *slot = (Slot){.key = key, .owner = skewed(10000), .created = 1.7e9 + i * 0.25};
            word(slot->name);
        }
        sum = mix(sum, ++slot->hits + slot->owner + slot->name[1]);
    }
    return sum;
}

/* Heat spreading over a plate of floats: Jacobi steps between two grids. */
static uint64_t stencil(size_t mib) {
    enum { WIDTH = 2048, STEPS = 3 };
    size_t rows = mib * MIB / 2 / (WIDTH * sizeof(float));
    float(*from)[WIDTH] = need(mib * MIB / 2), (*to)[WIDTH] = need(mib * MIB / 2), (*held)[WIDTH];
    for (size_t y = 0; y < rows; y++)
        for (int x = 0; x < WIDTH; x++) from[y][x] = 20 + x * 0.013f + y * 0.007f;
    for (size_t i = 0; i < rows * 8; i++) from[rnd() % rows][rnd() % WIDTH] += rnd() % 300;
    for (int step = 0; step < STEPS; step++) {
        for (size_t y = 1; y + 1 < rows; y++)
            for (int x = 1; x + 1 < WIDTH; x++)
                to[y][x] = (from[y - 1][x] + from[y + 1][x] + from[y][x - 1] + from[y][x + 1]) / 4;
        held = from, from = to, to = held;
    }
    uint64_t sum = 0;
    for (size_t y = 0; y < rows; y++) sum = mix(sum, (uint64_t)(from[y][y % WIDTH] * 1024));
    return sum;
}

/* A road map of linked nodes, searched breadth first around a few hundred places. */
static uint64_t graph(size_t mib) {
    enum { WIDTH = 1024, SEARCHES = 400, REACH = 4000 };
    typedef struct Node { struct Node *road[4]; int32_t x, y, length[4], search, distance; } Node;
    size_t rows = mib * MIB / sizeof(Node) / WIDTH, count = rows * WIDTH;
    Node *nodes = need(mib * MIB), **queue = need((REACH + 4) * sizeof *queue);
    for (size_t i = 0; i < count; i++) {
        size_t near[4] = {i + 1, i + count - 1, i + WIDTH, i + count - WIDTH};
        nodes[i].x = i % WIDTH * 100 + rnd() % 60;
        nodes[i].y = i / WIDTH * 100 + rnd() % 60;
        for (int k = 0; k < 4; k++)
            if (rnd() % 8) {
                nodes[i].road[k] = &nodes[near[k] % count];
                nodes[i].length[k] = 60 + rnd() % 90;
            }
    }
    uint64_t sum = 0;
    for (int search = 1; search <= SEARCHES; search++) {
        size_t head = 0, tail = 1;
        queue[0] = &nodes[rnd() % count];
        queue[0]->search = search, queue[0]->distance = 0;
        while (head < tail && tail < REACH) {
            Node *node = queue[head++];
            sum = mix(sum, node->distance + node->x + node->y);
            for (int k = 0; k < 4; k++) {
                Node *next = node->road[k];
                if (!next || next->search == search) continue;
                next->search = search, next->distance = node->distance + node->length[k];
                queue[tail++] = next;
            }
        }
    }
    return sum;
}

/* An RGBA picture with sensor noise: blur it into a copy, then blend the two in 64-pixel tiles. */
static uint64_t image(size_t mib) {
    enum { WIDTH = 2048, LINE = WIDTH * 4, TILE = 64 };
    size_t rows = mib * MIB / 2 / LINE;
    uint8_t(*photo)[LINE] = need(mib * MIB / 2), (*soft)[LINE] = need(mib * MIB / 2);
    for (size_t y = 0; y < rows; y++)
        for (int x = 0; x < WIDTH; x++) {
            uint64_t grain = rnd();
            int shade = (x / 150 * 7 + y / 110 * 13) % 5 * 20;
            uint8_t pixel[4] = {shade + x / 16 + (grain & 3), shade + y / 32 % 128 + (grain >> 8 & 3),
                200 - shade + (grain >> 16 & 3), 255};
            memcpy(&photo[y][x * 4], pixel, 4);
        }
    for (size_t y = 1; y + 1 < rows; y++)
        for (int x = 4; x + 4 < LINE; x++)
            soft[y][x] = (photo[y - 1][x] + photo[y + 1][x] + photo[y][x - 4] + photo[y][x + 4]) / 4;
    uint64_t sum = 0;
    for (size_t top = 0; top + TILE <= rows; top += TILE)
        for (int left = 0; left < LINE; left += TILE * 4)
            for (size_t y = top; y < top + TILE; y++) {
                for (int x = left; x < left + TILE * 4; x++) photo[y][x] = (photo[y][x] + soft[y][x]) / 2;
                sum = mix(sum, photo[y][left + y % TILE]);
            }
    return sum;
}

int main(int argc, char **argv) {
    static const Workload all[] = {{"hash", hash}, {"stencil", stencil}, {"graph", graph}, {"image", image}};
    return run_named(all, sizeof all / sizeof *all, argc, argv);
}
