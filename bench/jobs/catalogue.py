"""catalogue.py MIB: keeps about so many MiB of rows from Unicode's table, and queries them twice."""
import collections
import gc
import itertools
import os
import sys

ROWS_PER_MIB = 2050

gc.disable()  # The rows hold no cycles, so collecting would only make the run longer.
with open("/usr/share/unicode/UnicodeData.txt") as table:
    lines = itertools.islice(itertools.cycle(table), int(sys.argv[1]) * ROWS_PER_MIB)
    rows: list[list[str]] = [line.split(";") for line in lines]
print(collections.Counter(row[2] for row in rows).most_common())
print(sum("GREEK" in row[1] for row in rows), flush=True)
os._exit(0)  # Python would free the rows one by one.
