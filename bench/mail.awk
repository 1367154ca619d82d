# Keeps about `mib` MiB of made-up mail headers in an array, then totals them by sender.
BEGIN {
    split("report meeting invoice holiday budget review build release", topic)
    seed = 1
    for (id = 0; id < mib * 1500; id++) {
        seed = seed * 16807 % 2147483647
        line = sprintf("user%03d %d", seed % 500, seed % 90000)
        for (hop = 1; hop <= 6; hop++)
            line = line sprintf(" Received: from relay%d.example.org by mail.example.org id %x for the %s list;",
                seed % (hop * 7), seed % (hop * 1000003), topic[seed % 8 + 1])
        mail[id] = line
    }
    for (id in mail) total[substr(mail[id], 1, 7)] += substr(mail[id], 9, 5) + length(mail[id])
    for (sender = 0; sender < 500; sender++) print sender, total[sprintf("user%03d", sender)]
}
